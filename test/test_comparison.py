"""Several bags in one report: their shared clock, and the stretch that is compared."""

import numpy as np
import pytest
from flights import fly
from foreign_bags import circle, write
from verbs import export, refusal, report, run, stacked

from multicopter_attitude.analysis import report as reporting
from multicopter_attitude.analysis.comparison import Timing, shared_stretch, shifts_of
from multicopter_attitude.cli import main


def test_text_and_json_compare_the_shared_stretch_on_one_clock(tmp_path, capsys):
    (mission := tmp_path / "mission.yaml").write_text("[takeoff: 0.5, land]")
    source, again = tmp_path / "source", tmp_path / "again"
    options = [f"--mission={mission}", "--fault=mocap_gap@3+0.1", "--out", source]
    assert run("simulate", *options)[0] == run("replay", source, "--from=3.5", "--out", again)[0]
    result = report(tmp_path, again, source)
    start, end = result["shared_stretch"]
    assert start == pytest.approx(3.5, abs=0.03)
    columns = export(tmp_path, source)
    errors = np.linalg.norm(
        stacked(columns, "x y z") - stacked(columns, "ref_x ref_y ref_z"), axis=1
    )
    inside = (columns["t_bag"] > start - 0.005) & (columns["t_bag"] < end + 0.005)
    peaks = [row["max_position_m"] for row in result["errors"]]
    assert peaks == pytest.approx([errors[inside].max()] * 2, abs=0.003)
    assert result["whole_errors"][1]["max_position_m"] > 1.5 * peaks[1]
    new, old = result["findings"]
    assert new["plot_time"] == pytest.approx(old["time"], abs=0.015)
    assert new["time"] == pytest.approx(old["time"] - start, abs=0.015)

    main(["report", str(again), str(source), "--out", str(tmp_path / "report.html")])
    text = capsys.readouterr().out
    assert text.count(f"flew the shared {result['errors'][0]['seconds']:.1f} s") == 2
    assert f"{new['plot_time']:.2f} s  Tracking" in text
    assert text.count("Markers were hidden") == 1
    assert "experiment --bags" in text
    assert "Cannot tell" not in text


def test_a_flight_flown_again_finds_its_source_among_others_of_the_same_time():
    def bag(first_thrust, epoch, origin):
        return [Timing(first_thrust, None, epoch, round(1e9 * origin))]

    other, source, again, later = bag(1, 7, 99), bag(3, 8, 100), bag(0, 8, 105), bag(0, 8, 109)
    assert shifts_of([later, other, [], again, source]) == [7.0, 0.0, 0.0, 3.0, -2.0]
    assert shifts_of([later, again]) == [4.0, 0.0]
    assert shared_stretch([(0.0, 3.0), (4.0, 9.0)]) is None


def test_a_multisine_that_is_too_short_says_so(tmp_path):
    (mission := tmp_path / "mission.yaml").write_text("[takeoff: 0.3, multisine: 2]")
    fly(mission, bag=tmp_path / "bag")
    assert report(tmp_path, tmp_path / "bag")["identified"]["delay"] is None
    assert "multisine was too short" in (tmp_path / "report.html").read_text("utf-8")


def test_64_bags_are_taken_and_more_are_sent_to_experiment(tmp_path):
    bag = write(tmp_path / "bag", circle(0.3))
    assert len(report(tmp_path, *[bag] * 64)["bodies"]) == 64
    assert "experiment --bags" in refusal("report", *[bag] * 65, "--out", tmp_path / "a.html")


def test_a_thinned_path_bridges_no_gap(tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "MAX_POINTS", 1000)
    rows = circle(12.0)
    rows = rows[np.arange(len(rows)) % 50 < 35]  # Two or three gaps in each thinned stretch.
    (subject,) = reporting.study([write(tmp_path / "bag", rows)], None, None)
    (path,) = (curve for curve in subject.curves if curve.panel == "path")
    joined = np.isfinite(np.diff(path.values[:, 0]))
    pieces = np.floor(path.times / 0.5 + 1e-3)
    assert joined.any()
    assert (np.diff(pieces)[joined] == 0).all()
