"""Several bags in one report: their shared clock, and the stretch that is compared."""

import re

import numpy as np
import pytest
from flights import Flown, fly
from foreign_bags import circle, write
from verbs import export, refusal, report, run, stacked

from multicopter_attitude.analysis import report as reporting
from multicopter_attitude.analysis.comparison import Timing, shared_stretch, shifts_of
from multicopter_attitude.analysis.page.tables import error_tables
from multicopter_attitude.cli import main
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.interfaces.messages import Lease, Task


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
    peaks = [row["max_position_m"] for row in result["shared_errors"]]
    assert peaks == pytest.approx([errors[inside].max()] * 2, abs=0.003)
    assert result["errors"][1]["max_position_m"] > 1.5 * peaks[1]
    assert result["errors"][1:] == report(tmp_path, source)["errors"]
    new, old = result["findings"]
    assert new["plot_time"] == pytest.approx(old["time"], abs=0.015)
    assert new["time"] == pytest.approx(old["time"] - start, abs=0.015)

    main(["report", str(again), str(source), "--out", str(tmp_path / "report.html")])
    text = capsys.readouterr().out
    assert text.count(f"flew the shared {result['shared_errors'][0]['seconds']:.1f} s") == 2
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


@pytest.fixture(scope="module")
def hops(tmp_path_factory):
    """Two sound flights, one whose motor fails, and the end of the first flown again, twice."""
    folder = tmp_path_factory.mktemp("hops")
    (mission := folder / "mission.yaml").write_text("[takeoff: 0.5, hold: 1, land]")
    for name, option in [
        ("a", "--set=sim.seed=0"),
        ("b", "--set=sim.seed=1"),
        ("crash", "--fault=motor_failure@1.2"),
    ]:
        run("simulate", "--mission", mission, option, "--out", folder / name)
    for name, start in (("again", 3.0), ("last", 4.6)):
        assert run("replay", folder / "a", f"--from={start}", "--out", folder / name)[0] == 0
    return folder


def test_an_early_crash_is_marked_and_does_not_shorten_the_others_stretch(hops):
    a, b, crash = subjects = reporting.study([hops / n for n in ("a", "b", "crash")], None, None)
    for sound in (a, b):
        assert sound.shared_errors[0] == pytest.approx(sound.errors[0], rel=0.05)
    assert crash.shared_errors[0]["seconds"] < 0.5 * a.shared_errors[0]["seconds"]
    assert "failed early, so their errors cover less: 'crash'" in reporting.scope_of(subjects)
    assert re.search(r"<td>crash</td>.*?>crash at 2\.\d\d s<", error_tables(subjects))

    # Nor does it keep a later part from being set beside the same part of its source.
    a, again, _ = subjects = reporting.study(
        [hops / n for n in ("a", "again", "crash")], None, None
    )
    assert a.shared_errors[0]["seconds"] == pytest.approx(
        again.shared_errors[0]["seconds"], abs=0.02
    )
    assert error_tables(subjects).count("<td>crash</td>") == 2
    assert shared_stretch([(0.0, 9.0)], [(0.0, 2.0)]) == (0.0, 2.0)


def test_without_its_source_a_flight_flown_again_meets_the_others_at_a_step(hops):
    other, again = subjects = reporting.study([hops / "b", hops / "again"], None, None)
    assert again.timing.epoch != other.timing.epoch
    assert again.shift == pytest.approx(3.0, abs=0.05)
    peaks = [subject.shared_errors[0]["max_position_m"] for subject in subjects]
    assert peaks[0] == pytest.approx(peaks[1], abs=0.01)
    assert other.errors[0]["max_position_m"] > 2.0 * peaks[0]
    assert "not be fair" not in reporting.scope_of(subjects)
    # These two have no change of step in common.
    subjects = reporting.study([hops / "crash", hops / "last"], None, None)
    assert "may not be fair to 'last'" in reporting.scope_of(subjects)


def test_a_script_that_dies_in_a_move_gets_advice(tmp_path):
    flown = Flown(values={"flight.speed": 0.5}, bag=tmp_path / "bag")
    flown.wait(1.0)
    flown.stack.publish("lease", Lease("script", 3.0))
    flown.stack.publish("task", Task("takeoff", 1, Vec3(0.0, 0.0, 0.3)))
    assert flown.request("takeoff").ok
    flown.wait(1.5)
    flown.stack.publish("lease", Lease("script", 1.5))
    flown.stack.publish("task", Task("go_to", 2, Vec3(2.0, 0.0, 0.0)))
    flown.wait(2.0)
    flown.flight.bag.close()
    (subject,) = reporting.study([tmp_path / "bag"], None, None)
    advice = {finding.code: finding.advice for finding in subject.findings}
    assert "script's output" in advice["script_stalled"]
    assert "`hold`" in advice["script_lost"]
