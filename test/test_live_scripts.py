"""Scripts on live nodes. They share one flight, since each would take seconds to start."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from live import LiveFlight
from test_scripts import EXAMPLE, assert_example_flown
from verbs import run

import multicopter_attitude as ma
from multicopter_attitude.scripting import live

pytestmark = pytest.mark.live
CF1 = "lab/cf1"
WAITING_EXAMPLE = f"""
import runpy, rclpy, multicopter_attitude as ma
ma.connect, ma.load, input()
runpy.run_path({str(EXAMPLE)!r})
"""
TRACKER = """
import sys, rclpy, multicopter_attitude as ma
rclpy.init()  # Its handler of Ctrl-C shuts every context of the process down.
ma.connect, input()
with ma.connect("lab/cf1", timeout=int(sys.argv[1]), wait=60) as cf:
    cf.takeoff(0.3)
    place = cf.position
    for t in cf.ticks(600):
        cf.track(place)
"""


def release(flight, script):
    """Each script has started beside the nodes, and waits for its turn."""
    flight.prefer(script.pid)
    print(file=script.stdin, flush=True)


def start_tracking(flight, script):
    follows = flight.codes(CF1).count("follow")
    release(flight, script)
    flight.until(lambda: flight.codes(CF1).count("follow") > follows or script.poll() is not None)
    assert script.poll() is None, script.stderr.read()


def last_words(flight, script):
    flight.until(lambda: script.poll() is not None)
    return script.stderr.read().strip().rpartition("\n")[2]


def refusal(**options):
    with pytest.raises((ma.Refused, ma.InputError)) as raised:
        ma.connect(**{"vehicle": CF1, "wait": 60} | options)
    return str(raised.value)


@pytest.mark.alone
def test_scripts_fly_one_after_another_and_each_ends_on_the_ground(tmp_path, monkeypatch):
    arguments = [
        "--mission=none",
        "--set=flight.landing_speed=0.7",
        "--ros-args",
        "-r",
        "__ns:=/lab",
    ]
    with LiveFlight(tmp_path, *arguments, vehicles=[CF1]) as flight:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(flight.domain))
        stalling, interrupted = (flight.script("-c", TRACKER, timeout) for timeout in (2, 600))
        example = flight.script("-c", WAITING_EXAMPLE, CF1)
        flight.until_ready(CF1)

        handler = signal.getsignal(signal.SIGINT)
        with ThreadPoolExecutor() as pool:
            options = {"out": flight.bag, "set": {"controller": "rotation_vector"}, "wait": 60}
            with pool.submit(ma.connect, CF1, timeout=600, **options).result() as cf:
                assert "Another script" in refusal()
                assert (cf.bag, cf.mode, cf.controller) == (flight.bag, "idle", "rotation_vector")
        assert signal.getsignal(signal.SIGINT) is handler

        start_tracking(flight, stalling)
        os.kill(stalling.pid, signal.SIGSTOP)
        flight.until(lambda: "landed" in flight.codes(CF1))
        assert flight.codes(CF1)[-3:] == ["follow_silent", "script_lost", "landed"]
        os.kill(stalling.pid, signal.SIGCONT)
        assert "Failsafe: " in last_words(flight, stalling)

        start_tracking(flight, interrupted)
        os.kill(interrupted.pid, signal.SIGINT)
        assert last_words(flight, interrupted) == "KeyboardInterrupt"
        flight.until(lambda: flight.codes(CF1).count("landed") == 2)
        assert flight.codes(CF1).count("script_lost") == 1

        release(flight, example)
        assert (last_words(flight, example), example.returncode) == ("", 0)
        assert f"Bag: {flight.bag}" in example.stdout.read()
        columns = ma.load(flight.bag)

        with ma.connect(CF1, wait=60) as cf, pytest.raises(ma.Failsafe, match="told to land"):
            for _ in cf.ticks(60):  # It is on the ground, and must now stay there.
                flight.trigger("land", "all")
        monkeypatch.setattr(live, "AFTER_LAND_KEY", 600.0)
        assert "was told to land" in refusal()
        flight.process.send_signal(signal.SIGINT)
        assert flight.result()[1]["outcome"] == "landed"
    last = columns["t"] > columns["t"][columns["mode"] == "arming"][-1]
    assert_example_flown({name: values[last] for name, values in columns.items()})
    assert run("replay", flight.bag)[0] == 0


def test_it_says_what_to_start_in_place_of_no_flight_or_the_wrong_one(tmp_path, monkeypatch):
    assert "Start `multicopter-attitude fly --mission none`" in refusal(wait=0.2)
    (tmp_path / "wait.yaml").write_text("[hold: 600]")
    with LiveFlight(tmp_path, "--mission=wait.yaml") as flight:
        monkeypatch.setenv("ROS_DOMAIN_ID", str(flight.domain))
        assert "started to fly the mission wait" in refusal(vehicle="cf1")
        assert "'sim.seed' cannot change" in refusal(vehicle="cf1", set={"sim.seed": 3})
        assert f"records to {flight.bag}" in refusal(vehicle="cf1", out=tmp_path / "other")
