"""An experiment in the lab's way, on live simulated nodes."""

import contextlib
import csv
import json
import os
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from terminal import CTRL_C, Terminal
from verbs import refusal, run

from multicopter_attitude.nodes.common.isolation import isolate

pytest.importorskip("rclpy", reason="ROS 2 is not installed; see the `ros` extra")
LAWS = ["proportional_tilt", "rotation_vector"]


def until(terminal, text, count=1):
    deadline = time.monotonic() + 120
    while terminal.text.count(text) < count:
        assert terminal.process.poll() is None and time.monotonic() < deadline, terminal.text
        with contextlib.suppress(subprocess.TimeoutExpired):
            terminal.process.wait(0.02)


@pytest.mark.live
def test_each_flight_waits_for_the_operators_word(tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff: 0.3, hold: 1.5, land]")
    words = [sys.executable, "-m", "multicopter_attitude", "experiment", "--out=a", "--json"]
    words += ["--lab", "--sim", "--mission=m.yaml", f"--laws={','.join(LAWS)}", "--repeats=1"]
    environment, out = dict(os.environ), tmp_path / "a"
    isolate(environment, always_move=True)
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE}
    with contextlib.closing(Terminal([*words, "--flights-per-battery=1"], **options)) as terminal:
        until(terminal, "Type 'go'")
        terminal.type("\n")
        until(terminal, "Type 'go'", 2)
        assert not (out / "bags").exists()
        terminal.type("go\n")
        until(terminal, "Taking off")
        terminal.type("changed\ngo\n")  # Typed ahead, which must not count.
        until(terminal, "Type 'changed'")
        assert len([*out.glob("bags/*")]) == 1
        terminal.type("changed\n")
        until(terminal, "Flight 2 of 2")
        until(terminal, "Type 'go'", 3)
        terminal.type("go\n")
        until(terminal, "Airborne", 2)
        terminal.type(CTRL_C)
        assert terminal.process.wait(120) == 130
        assert json.loads(terminal.process.stdout.read()) == {"error": "Interrupted."}
        assert "Landed" in terminal.text.rpartition("Airborne")[2]

    paused = subprocess.run(words[:6], input=b"quit\n", check=False, **options)
    result = json.loads(paused.stdout)
    assert (paused.returncode, result["finished"], result["flights"]) == (1, False, 1)
    with (out / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["step"], row["step_outcome"]) for row in rows] == [
        ("1 takeoff", "completed"),
        ("2 hold", "completed"),
        ("3 land", "completed"),
    ]
    assert all(0.0 < float(row["rms_position_m"]) < 0.3 for row in rows)
    (other,) = set(LAWS) - {rows[0]["controller"]}
    assert f"set aside, and do not count: 1 of {other}" in result["notes"][-1]


def test_a_real_flight_takes_no_word_from_a_pipe(tmp_path):
    words = ["experiment", "--lab", "--mission", "hover", "--laws", LAWS[0], "--out", tmp_path]
    assert "must be a terminal" in refusal(*words)
    assert run("experiment", "--out", tmp_path)[0] == 2 and not (tmp_path / "bags").exists()


def test_a_law_that_is_edited_between_two_flights_does_not_fly(tmp_path, monkeypatch):
    file = tmp_path / "edited_law.py"
    file.write_text("from experiment_laws import Falls\nclass Mine(Falls): pass\n")

    def edit_and_go():
        file.write_text(file.read_text() + "GAIN = 2\n")
        return "go"

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(isatty=bool, readline=edit_and_go))
    words = ["--lab", "--sim", "--mission=hover", "--laws=edited_law:Mine", "--out", tmp_path / "a"]
    assert "has changed" in refusal("experiment", *words)
    assert not (tmp_path / "a/bags").exists()
