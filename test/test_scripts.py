"""Scripts without ROS, and the watchdog that lands the vehicle when one dies or stalls."""

import itertools
import math
import runpy
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from flights import standing
from verbs import run, stacked

import multicopter_attitude as ma
from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.interfaces.messages import Lease, Task
from multicopter_attitude.scripting import offline
from multicopter_attitude.sim.offline import OfflineFlight

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "script.py"
NOWHERE = [math.nan, 0, 1]


def steps_of(columns):
    return [step for step, _ in itertools.groupby(columns["step"]) if step]


def assert_example_flown(columns):
    assert steps_of(columns) == ["1 takeoff", "2 track", "3 set", "4 flip", "5 land"]
    tracked, flipped = columns["step"] == "2 track", columns["step"] == "4 flip"
    assert np.ptp(columns["true_x"][tracked]) == pytest.approx(0.4, abs=0.06)
    assert set(columns["controller"][flipped]) == {"quaternion_tilt"}
    assert (stacked(columns, "true_qx true_qy")[flipped] ** 2).sum(axis=1).max() > 0.9


def test_the_example_flies(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["script.py"])
    names = runpy.run_path(str(EXAMPLE))
    assert_example_flown(names["flight"])
    assert (names["cf"].mode, names["cf"].bag.parent) == ("idle", tmp_path / "flights")
    assert "Mean tracking error: 0.0" in capsys.readouterr().out


def test_importing_the_package_loads_neither_ros_nor_the_simulator():
    code = "import sys, multicopter_attitude as ma; assert 'load' in dir(ma); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"rclpy", "scipy", "mcap", "multicopter_attitude.sim"} & {*loaded}


@pytest.mark.parametrize(
    ("start", "options", "text"),
    [
        (ma.simulate, {"out": "."}, "exists, and a bag is never overwritten"),
        (ma.simulate, {"out": 3}, "'out' must be a path"),
        (ma.simulate, {"set": {"controler": "x"}}, "Did you mean 'controller'"),
        (ma.simulate, {"set": ["controller=x"]}, "'set' must be a dict"),
        (ma.simulate, {"params": "absent.yaml"}, "absent.yaml"),
        (ma.simulate, {"vehicle": "cf2"}, "not among 'vehicles'"),
        (ma.simulate, {"timeout": 0}, "'timeout' must be between 2 and 600 s"),
        (ma.connect, {"vehicle": "cf 1"}, "must be a name such as cf1"),
        (ma.connect, {"set": {"gains": {"k_yaw": math.inf}}}, "'gains.k_yaw' must be a finite"),
    ],
)
def test_a_bad_start_names_its_cause_and_leaves_nothing(
    start, options, text, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ma.InputError, match=text):
        start(**options)
    assert not any(tmp_path.iterdir())


def test_a_script_goes_on_after_refusals_lands_after_an_exception_and_replays(tmp_path):
    with (
        pytest.raises(ZeroDivisionError),
        ma.simulate(out=tmp_path / "a", set={"sim.condition": "random", "sim.seed": 7}) as cf,
    ):
        for kind, text, call in [
            (ma.Refused, "Call takeoff first", lambda: cf.track([0, 0, 1])),
            (ma.Refused, "Call takeoff first", cf.flip),
            (ma.Refused, "outside the geofence", lambda: cf.takeoff(9)),
            (None, "", lambda: cf.takeoff(np.float32(0.4))),
            (ma.Refused, "already flying", cf.takeoff),
            (ma.Refused, "outside the geofence", lambda: cf.go_to(np.array([9, 0, 1]))),
            (ma.Refused, "in a loop over ticks", lambda: cf.track([0, 0, 1])),
            (ma.Refused, "not loaded on the ground", lambda: cf.set(controller="own_laws:Flawed")),
            (ma.InputError, "cannot change in flight", lambda: cf.set({"vehicle.mass": 0.03})),
            (ma.InputError, "'position' must be a finite", lambda: cf.go_to(NOWHERE)),
            (ma.InputError, "'velocity' must be three", lambda: cf.track([0, 0, 1], np.zeros(2))),
            (ma.InputError, "'seconds' must be between", lambda: cf.ticks(-1)),
            (ma.InputError, "a kick may have 15", lambda: cf.kick([40, 0, 0])),
        ]:
            if kind:
                with pytest.raises(kind, match=text):
                    call()
            else:
                call()
        cf.go_to((0.1, 0, 0), yaw=0.3, relative=True)
        start, times = cf.position, []
        assert start == pytest.approx([0.1, 0, 0.4], abs=0.1)
        for lap in (0, 1):  # The second loop takes over at a speed that `follow` would refuse.
            for t in cf.ticks(seconds=0.8):
                times.append(t)
                moved = 0.8 * lap + t
                cf.track(start + np.array([0, moved**2 / 2, 0]), [0, moved, 0], [0, 1, 0])
        assert times == pytest.approx(2 * [0.01 * n for n in range(80)], abs=1e-6)
        assert (cf.position[1] - start[1], cf.velocity[1]) == pytest.approx((1.28, 1.6), abs=0.15)
        cf.hold(2.0)
        assert (cf.position[1] - start[1], cf.yaw) == pytest.approx((1.4, 0.3), abs=0.2)
        raise ZeroDivisionError
    assert cf.mode == "idle" and cf.position[2] < 0.05
    with pytest.raises(ma.FlightError, match="closed"):
        cf.takeoff()
    kinds = [step.partition(" ")[2] for step in steps_of(ma.load(cf.bag))]
    assert kinds == ["takeoff", "go_to", "track", "track", "hold", "land"]
    status, result = run("replay", cf.bag)
    assert (status, result["holes"]) == (0, [])


def test_a_failsafe_raises_at_the_next_tick_and_in_every_later_order(tmp_path):
    with ma.simulate(out=tmp_path / "a", set={"sim.faults": "mocap_gap@1.6+0.4"}) as cf:
        cf.takeoff(0.3)
        with pytest.raises(ma.Failsafe) as raised:
            for _ in cf.ticks(5):
                cf.track([0, 0, 0.3])
        assert (raised.value.code, cf.mode) == ("tracking_lost", "blind_descent")
        cf.land()
        with pytest.raises(ma.Failsafe):
            cf.takeoff()


def test_a_law_that_fails_ends_the_flight_rather_than_pass_for_another(tmp_path):
    values = {"controller": "own_laws:Flawed", "controller_params.flaw": "raises_in_flight"}
    values |= {"sim.condition": "ideal", "sim.attitude_noise": 1e-5, "sim.gyro_noise": 0}
    with (
        pytest.raises(ma.Failsafe, match="oops") as raised,
        ma.simulate(out=tmp_path / "a", set=values) as cf,
    ):
        cf.takeoff(0.3)
        for _ in cf.ticks(3):
            cf.track([0, 0, 0.3], yaw=-1.0)
    assert (raised.value.code, cf.mode) == ("controller_failed", "idle")


def test_ctrl_c_waits_for_the_end_of_the_cycle_and_lands(tmp_path, monkeypatch):
    step, finished = OfflineFlight.step, []

    def interrupted_step(flight):
        if flight.now > 1.8 and not finished:
            signal.raise_signal(signal.SIGINT)
            finished.append(True)
        step(flight)

    monkeypatch.setattr(OfflineFlight, "step", interrupted_step)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), ma.simulate(out=tmp_path / "a") as cf:
            cf.takeoff(1.0)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    columns = ma.load(cf.bag)
    assert finished and steps_of(columns) == ["1 takeoff", "2 land"]
    assert columns["true_z"].max() > 0.1 > columns["true_z"][-1] and cf.mode == "idle"


def test_a_pause_that_would_land_it_in_the_lab_does_so_in_a_rehearsal(
    tmp_path, monkeypatch, capsys
):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now, time_ns=time.time_ns)
    monkeypatch.setattr(offline, "time", clock)
    with pytest.raises(ma.Failsafe) as raised, ma.simulate(out=tmp_path / "a", timeout=2) as cf:
        clock.now += 100.0
        cf.takeoff(0.3)
        for _ in cf.ticks(0.05):
            cf.track([0, 0, 0.3])
            clock.now += 1.9
        assert capsys.readouterr().err.count("One pass of the loop took 1.90 s") == 1
        clock.now += 2.1
    assert (raised.value.code, cf.mode) == ("script_lost", "idle")
    assert run("replay", cf.bag)[0] == 0


def renewing(flown, seconds):
    for _ in range(round(10 * seconds)):
        flown.stack.publish("lease", Lease("first", 2.5))
        flown.stack.publish("lease", Lease("second", 600.0))
        flown.wait(0.1)


def test_a_script_that_dies_in_a_move_leaves_a_hover_and_then_a_landing():
    flown = standing({"flight.speed": 0.5})
    for junk in (Lease("", 5.0), Lease("a", math.nan), Lease("a", "5"), Lease(3, 5.0)):
        flown.stack.publish("lease", junk)
    renewing(flown, 0.1)
    flown.stack.publish("task", Task("takeoff", 1, UP * 0.3))
    assert flown.request("takeoff").ok
    renewing(flown, 1.5)
    flown.stack.publish("task", Task("go_to", 2, Vec3(2.0, 0.0, 0.0)))
    renewing(flown, 1.5)
    flown.wait(2.3)
    state = flown.vehicle.state
    assert (flown.mode, flown.codes[-1]) == ("flying", "script_stalled")
    assert state.velocity_world.norm() < 0.1 and 0.1 < state.position.x < 0.6
    flown.until("landing", 0.2)
    flown.until("idle")
    flown.wait(0.1)
    assert flown.values("status")[-1].failsafe == "script_lost"
    grants = [grant[:2] for grant in flown.values("grant")]
    assert grants == [("first", ""), ("first", "script_stalled"), ("", "")]


def test_the_land_key_during_its_own_landing_ends_the_script(tmp_path, monkeypatch):
    """Or a loop of flights would take off again, with someone walking up to the vehicle."""
    with ma.simulate(out=tmp_path / "a") as cf:
        cf.takeoff(0.3)
        step = OfflineFlight.step

        def with_the_key(flight):
            step(flight)
            if cf.mode == "landing":
                cf._pilot.handle("cancel", flight.now)

        monkeypatch.setattr(OfflineFlight, "step", with_the_key)
        with pytest.raises(ma.Failsafe, match="told to land"):
            cf.land()
        assert cf.mode == "idle"
