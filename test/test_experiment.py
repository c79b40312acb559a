"""`experiment`, against figures that are computed anew from its bags."""

import csv
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from verbs import refusal, run, stacked

import multicopter_attitude as ma
from multicopter_attitude.analysis.export import load
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.studies import workers

LAWS = ["proportional_tilt", "skew_symmetric"]
MISSION = "[takeoff: 0.4, go_to: {position: [0.3, 0, 0.4], yaw: 1}, hold: 1.5]"
STEPS = ["1 takeoff", "2 go_to", "3 hold", "4 land"]
DRAWS = ["--vary", "sim.delay=0.01:0.04", "--set", "sim.condition=random"]


@pytest.fixture(scope="module", autouse=True)
def in_this_process():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(workers, "MAX_WORKERS", 1)
        yield


def experiment(out, *words):
    status, result = run("experiment", *words, "--out", out)
    assert status == 0, result
    return result


def rows_of(folder, **wanted):
    with (folder / "runs.csv").open(newline="", encoding="utf-8") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def numbers(rows, name):
    return np.array([float(row[name]) for row in rows])


def mission_in(folder, text=MISSION):
    (folder / "m.yaml").write_text(text)
    return folder / "m.yaml"


def check_figures(folder, row):
    columns = load(folder / row["bag"])
    assert set(columns["controller"]) == {row["controller"]}
    flying = np.isfinite(columns["tilt_error"])
    own = flying & (columns["step"] == row["step"])
    own &= np.cumsum(own) <= round(100 * float(row["rms_seconds"]))
    off = stacked(columns, "x y z") - stacked(columns, "ref_x ref_y ref_z")
    for name, values in {
        "position_m": np.linalg.norm(off, axis=1),
        "tilt_deg": np.degrees(columns["tilt_error"]),
        "yaw_deg": np.degrees(columns["yaw_error"]),
        "torque_mNm": 1e3 * np.linalg.norm(stacked(columns, "torque_x torque_y torque_z"), axis=1),
    }.items():
        assert float(row[f"rms_{name}"]) == pytest.approx(np.sqrt(np.mean(values[own] ** 2)), 0.03)
    if row["step"] == "2 go_to":
        watched = flying & np.isin(columns["step"], ["2 go_to", "3 hold"])
        angle = np.maximum(columns["tilt_error"], np.abs(columns["yaw_error"]))
        goal = stacked(columns, "ref_x ref_y ref_z")[watched][-1]
        away = (np.linalg.norm(stacked(columns, "x y z") - goal, axis=1) > 0.05) | (
            angle > np.radians(5)
        )
        seconds = columns["t"][watched & away][-1] - columns["t"][own][0]
        assert float(row["time_to_settle_s"]) == pytest.approx(seconds, abs=0.02)
        assert seconds > 0.5


def test_an_experiment_from_its_flights_to_its_table(tmp_path):
    """In one test, since each part needs the same flights."""
    out, mission = tmp_path / "a", mission_in(tmp_path)
    words = ["--mission", mission, "--laws", ",".join(LAWS), "--repeats", 3, *DRAWS]
    killed_half_way(out, words)
    done = {path.stem for path in out.glob("outcomes/*.json")}
    before = {file: file.stat().st_mtime_ns for n in done for file in (out / "bags" / n).iterdir()}
    assert "'sim.battery' was 4.1, and is now 4.0" in refusal(
        "experiment", *words, "--set=sim.battery=4", "--out", out
    )
    mission.unlink()
    result = experiment(out)
    assert 0 < len(done) < 6 and before == {file: file.stat().st_mtime_ns for file in before}

    rows = rows_of(out)
    assert [(row["controller"], row["repeat"], row["step"]) for row in rows] == [
        (law, repeat, step) for law in LAWS for repeat in "123" for step in STEPS
    ]
    assert {(row["outcome"], row["step_outcome"]) for row in rows} == {("landed", "completed")}
    for row in rows[-4:]:
        check_figures(out, row)

    first, second = (rows_of(out, controller=law, step="2 go_to") for law in LAWS)
    sims = [[open_bag(out / r["bag"]).configs["cf1"].sim for r in own] for own in (first, second)]
    assert sims[0] == sims[1] and len({sim.seed for sim in sims[0]}) == 3
    assert [sim.delay for sim in sims[0]] == list(numbers(first, "sim.delay"))
    assert len({sim.delay for sim in sims[0] if 0.01 <= sim.delay <= 0.04}) == 3

    ours, theirs = (numbers(own, "rms_tilt_deg") for own in (second, first))
    interval = stats.ttest_rel(ours, theirs).confidence_interval(0.95)
    found = result["steps"]["2 go_to"][LAWS[1]]["differences"]["rms_tilt_deg"]
    assert (found["low"], found["high"]) == pytest.approx(tuple(interval))
    table = (out / "table.md").read_text()
    assert f"{ours.mean():.2f} ± {ours.std(ddof=1):.2f}" in table
    assert "sim.delay from 0.01 to 0.04 s" in table and "randomly unbalanced" in table
    pdf = (out / "figure.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf and b"/Type3" not in pdf and b"/Image " not in pdf

    experiment(tmp_path / "again", "--like", out, "--laws", LAWS[1], "--repeats", 1)
    once = rows_of(tmp_path / "again")
    assert list(numbers(once, "max_tilt_deg")) == list(numbers(rows[12:16], "max_tilt_deg"))
    (file,) = (tmp_path / "again").glob("bags/*/*.mcap")
    file.write_bytes(file.read_bytes()[:50_000])  # As after a power cut.
    experiment(tmp_path / "again")
    assert rows_of(tmp_path / "again") == once

    bags = [out / row["bag"] for row in (*first, *second)]
    assert experiment(tmp_path / "b", "--bags", *bags, "--steps", "go_to")["steps"]["2 go_to"][
        LAWS[1]
    ]["differences"]["rms_tilt_deg"] == pytest.approx(found)
    assert "sim.seed, sim.delay." in (tmp_path / "b/table.md").read_text()
    unpaired = experiment(tmp_path / "b", "--bags", *bags[1:], "--steps", 2)
    found = unpaired["steps"]["2 go_to"][LAWS[1]]["differences"]["rms_tilt_deg"]
    interval = stats.ttest_ind(ours, theirs[1:], equal_var=False).confidence_interval(0.95)
    assert not unpaired["paired"] and (found["low"], found["high"]) == pytest.approx(
        tuple(interval)
    )
    assert "twice" in refusal("experiment", "--bags", *bags[:1] * 2, "--out", tmp_path / "b")
    assert "holds an experiment" in refusal("experiment", "--bags", *bags, "--out", out)


def killed_half_way(out, words):
    command = [sys.executable, "-m", "multicopter_attitude", "experiment", *words, "--out", out]
    with subprocess.Popen(list(map(str, command)), stderr=subprocess.PIPE) as process:
        while not any(out.glob("outcomes/*.json")):
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.01)
        process.send_signal(signal.SIGKILL)
        process.stderr.read()  # It ends once the workers have gone too.


def test_a_crash_and_a_failed_law_count(tmp_path, monkeypatch):
    shutil.copy(Path(__file__).with_name("experiment_laws.py"), tmp_path / "my_laws.py")
    monkeypatch.syspath_prepend(tmp_path)
    out, laws = tmp_path / "a", ["my_laws:Raises", "my_laws:Falls"]
    words = ["--mission", mission_in(tmp_path), "--laws", ",".join(laws), "--repeats", 1]
    result = experiment(out, *words)
    raises, falls = (rows_of(out, controller=law) for law in laws)
    assert [row["step_outcome"] for row in raises] == [
        "completed",
        "law_failed",
        *["not_reached"] * 2,
    ]
    assert [row["step_outcome"] for row in falls] == ["completed", "crashed", *["not_reached"] * 2]
    assert {row["outcome"] for row in falls} == {"crashed"}
    assert float(falls[1]["height_lost_m"]) > 0.25 and falls[2]["rms_position_m"] == ""
    mean = result["steps"]["2 go_to"][laws[1]]["means"]["rms_tilt_deg"]
    assert (mean["mean"], mean["failed"]) == (float(falls[1]["rms_tilt_deg"]), 1)
    table = (out / "table.md").read_text()
    for words_in_it in (
        "0/1, 1 crashed",
        "1 not reached",
        "† includes",
        "(n) says",
        "Only the noise",
    ):
        assert words_in_it in table

    experiment(tmp_path / "b", "--bags", out / raises[0]["bag"], out / falls[0]["bag"], "--steps=1")
    assert "1 of my_laws:Falls in step 2 go_to (crashed)" in (tmp_path / "b/table.md").read_text()
    same = ("controller", "step", "outcome", "step_outcome", "rms_position_m")
    assert [[row[name] for name in same] for row in rows_of(tmp_path / "b")] == [
        [row[name] for name in same] for row in (*raises, *falls)
    ]
    with (tmp_path / "my_laws.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert "my_laws:Raises has changed" in refusal("experiment", *words, "--out", out)


def test_flips_are_measured_over_the_same_time_however_long_they_take(tmp_path):
    (tmp_path / "way.csv").write_text("x,y,z\n0,0,0\n0.1,0,0\n")
    mission = mission_in(tmp_path, "[takeoff: 1.2, flip, trajectory: way.csv]")
    words = ["--laws", "proportional_tilt,predictive_tilt", "--set=sim.delay=0.05", "--repeats=1"]
    experiment(tmp_path / "a", "--mission", mission, *words)
    slow, quick = rows = rows_of(tmp_path / "a", step="2 flip")
    assert float(slow["seconds"]) > float(quick["seconds"]) + 0.3
    assert slow["rms_seconds"] == quick["rms_seconds"]
    for row in rows:
        check_figures(tmp_path / "a", row)
    columns = load(tmp_path / "a" / slow["bag"])
    true = stacked(columns, "true_x true_y true_z")[columns["step"] == "2 flip"]
    assert float(slow["height_lost_m"]) == pytest.approx(1.2 - true[:, 2].min(), abs=0.03)
    assert float(slow["sideways_m"]) == pytest.approx(np.hypot(*true.T[:2]).max(), abs=0.04)
    stored = json.loads((tmp_path / "a/experiment.json").read_text())["experiment"]["mission"]
    assert stored["step_3.csv"] == "x,y,z\n0,0,0\n0.1,0,0\n" and "step_3.csv" in stored["m.yaml"]


def test_each_script_in_a_bag_is_a_flight(tmp_path):
    with ma.simulate(out=tmp_path / "a") as cf:
        for law, k_yaw in zip(LAWS, (5.0, 4.0), strict=True):
            cf._pilot._begun = 0  # As when the next script joins a live flight.
            cf.set({"controller": law, "gains.k_yaw": k_yaw})
            cf.takeoff(0.3)
            cf.land()
    result = experiment(tmp_path / "b", "--bags", tmp_path / "a")
    rows = rows_of(tmp_path / "b", step="2 takeoff", step_outcome="completed")
    assert [(row["controller"], row["parameters set in flight"]) for row in rows] == [
        (LAWS[0], "gains.k_yaw = 5.0"),
        (LAWS[1], "gains.k_yaw = 4.0"),
    ]
    assert "set in flight" in result["notes"][0]
    run("replay", tmp_path / "a", "--from", 2, "--out", tmp_path / "c")
    assert "in the air" in refusal("experiment", "--bags", tmp_path / "c", "--out", tmp_path / "d")


def test_a_bag_without_steps_counts_as_a_whole(tmp_path):
    result = experiment(tmp_path, "--bags", Path(__file__).with_name("bags") / "format_1")
    (row,) = rows_of(tmp_path)
    assert (row["step"], row["outcome"]) == ("flight", "stopped")
    assert row["controller"] == "proportional_tilt then rotation_vector"
    assert 0.0 < float(row["rms_position_m"]) < 0.3 and "whole flights" in result["notes"][-1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--laws quaternion_tlit", "Did you mean 'quaternion_tilt'"),
        ("--laws rotation_vector,rotation_vector", "twice"),
        ("--laws=", "Give --laws"),
        ("--repeats 0", "from 1 to 5000"),
        ("--vary sim.delay=0.04", "KEY=LOW:HIGH"),
        ("--vary sim.delay=0.04:0.01", "below HIGH"),
        ("--vary sim.delay=0,01:0,04", "decimal point"),
        ("--vary sim.delay=0:9", "between 0 and 0.5"),
        ("--vary sim.dealy=0:1", "Did you mean 'sim.delay'"),
        ("--vary sim.seed=1:9", "not a quantity"),
        ("--vary gains.k_tilt=500:900", "in repeat 1"),
        ("--vary controller_params.k=1:2", "would change nothing"),
        ("--lab --vary sim.delay=0:0.1", "in a real flight"),
        ("--set vehicles=cf1,cf2", "one vehicle"),
        ("--sim", "needs --lab"),
        ("--steps flip", "no step 'flip'"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, words, cause):
    usual = ["--mission", "hover", "--laws", LAWS[0], "--out", tmp_path / "a"]
    assert cause in refusal("experiment", *usual, *words.split())
    assert not (tmp_path / "a").exists()


def test_nothing_of_the_users_is_overwritten(tmp_path):
    (tmp_path / "table.tex").write_text("mine")
    words = ["experiment", "--laws", LAWS[0], "--out", tmp_path, "--mission"]
    assert "would be overwritten" in refusal(*words, "hover")
    bag = Path(__file__).with_name("bags") / "format_1"
    assert "would be overwritten" in refusal("experiment", "--bags", bag, "--out", tmp_path)
    swap = mission_in(tmp_path, "[takeoff: 1, set: {controller: rotation_vector}]")
    assert "sets 'controller'" in refusal(*words, swap)
    assert (tmp_path / "table.tex").read_text() == "mine"
