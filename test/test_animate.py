"""`animate`, with few frames so that it is quick."""

import math

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from verbs import refusal, run

from multicopter_attitude.studies import animation, drawing

HEAD = "x,y,z,vx,vy,vz,qx,qy,qz,qw,wx,wy,wz\n"


@pytest.fixture(autouse=True)
def few_frames(monkeypatch):
    monkeypatch.setattr(animation, "FRAME_RATE", 1)


def lowest_row(picture, law):
    """The lowest row of pixels that a line in the law's colour crosses."""
    colour = 255 * np.array(to_rgb(drawing.style(law)["color"]))
    near = np.linalg.norm(np.asarray(picture.convert("RGB")) - colour, axis=2) < 110
    return np.flatnonzero(near.sum(axis=1) > 80).max()


def test_the_law_that_loses_more_is_drawn_lower(tmp_path):
    out, laws = tmp_path / "new" / "a.gif", ("skew_symmetric", "proportional_tilt")
    status, result = run("animate", "--laws", ",".join(laws), "--out", out)
    skew, paper = result["controllers"].values()
    assert (status, skew["height_lost"]) == (0, None)
    assert 1.0 < paper["height_lost"] < 2.0
    assert result["release"]["qy"] == pytest.approx(math.sin(math.radians(-85.0)))
    with Image.open(out) as picture:
        release = lowest_row(picture, laws[1])
        picture.seek(picture.n_frames - 1)
        floor, caught = (lowest_row(picture, law) - release for law in laws)
    assert 2.5 * caught / floor == pytest.approx(paper["height_lost"], abs=0.04)


def test_a_row_of_a_file_falls_freely_until_control_starts(tmp_path):
    (tmp_path / "a.csv").write_text(f"{HEAD}0,0,2,0,0,0,0,0,0,1,0,0,0\n1,0,0.5,0,0,0,0,0,0,1,0,0,3")
    words = "--from", tmp_path / "a.csv", "--row", 2, "--detection", 1, "--laws", "predictive_tilt"
    result = run("animate", *words, "--out", tmp_path / "a.gif")[1]
    assert (result["release"]["x"], result["release"]["wz"]) == (1, 3)
    assert result["seconds"] - animation.AFTERWARDS == pytest.approx(math.sqrt(1 / 9.81), abs=0.01)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--laws=proportional_tlt", "proportional_tilt"),
        ("--laws=skew_symmetric,skew_symmetric", "different laws"),
        ("--laws=", "different laws"),
        ("--tilt-deg=nan", "--tilt-deg"),
        ("--row=2", "needs --from"),
        ("--from=a.csv --row=2", "--row"),
        ("--from=a.csv --spin=1", "--spin cannot go with --from"),
        ("--out=a.csv", ".gif"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(f"{HEAD}0,0,2,0,0,0,0,0,0,1,0,0,0\n")
    assert cause in refusal("animate", *words.split())
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]
