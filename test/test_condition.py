"""The simulator's imperfections, against statics and against recorded flights."""

import numpy as np
import pytest
from flights import hovering, in_hover, standing
from unbalanced import recorded_gains

from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.control.algebra import GRAVITY, UP
from multicopter_attitude.control.cascade import State
from multicopter_attitude.errors import InputError
from multicopter_attitude.sim.airframe import STEP, Airframe
from multicopter_attitude.sim.condition import Condition, condition_of
from multicopter_attitude.sim.stabilizer import Packet
from multicopter_attitude.studies.batch import Batch, states

LEVER = 0.046 / np.sqrt(2)
SIGNS = np.array([[-1, -1, 1, 1], [-1, 1, 1, -1], [-1, 1, -1, 1]])
"""Roll, pitch and yaw torque of M1 to M4."""


def drawn(values, count=None, seed="0"):
    return condition_of(changed(Config(), values), seed, count)


def trims(gains, offset=(0.0, 0.0)):
    """The shares by which a hover's commands must differ, solved from the balance of torques."""
    x, y = np.broadcast_arrays(*offset, np.asarray(gains)[0])[:2]
    wanted = np.array([1 + 0 * x, y / LEVER, -x / LEVER, 0 * x])
    commands = np.linalg.solve(np.vstack([np.ones(4), SIGNS]), wanted) / gains
    return SIGNS @ commands / commands.sum(axis=0)


def sizes(shares):
    roll, pitch, yaw = np.abs(shares)
    return np.array([roll, pitch, yaw, np.maximum(roll, pitch), np.hypot(roll, pitch)])


@pytest.fixture
def recorded(data):
    return trims(np.transpose(recorded_gains(data / "nanobench/trims.csv")))


def test_the_typical_vehicle_is_the_default_and_has_the_median_recorded_trim(recorded):
    typical = drawn({})
    ours = sizes(trims(typical.motor_gains, typical.centre_of_mass[:2]))
    assert ours[2:] == pytest.approx(np.median(sizes(recorded), axis=1)[2:], rel=0.1)


def test_random_vehicles_are_at_least_as_unbalanced_as_the_recorded_ones(recorded):
    many = drawn({"sim.condition": "random"}, 20_000)
    shares = trims(many.motor_gains, many.centre_of_mass[:2])
    ours, theirs = (
        np.percentile(sizes(each), [50, 75, 90, 95, 100], axis=1) for each in (shares, recorded)
    )
    assert (ours >= theirs).all()
    assert (shares > 0).mean(axis=1) == pytest.approx([0.5] * 3, abs=0.02)


def test_the_seed_and_the_name_draw_the_vehicle():
    def gains(*settings):
        configs = load([], ["sim.condition=random", "vehicles=a,b", *settings])
        return [condition_of(c, f"{c.sim.seed} {c.name}").motor_gains for c in configs]

    assert gains() == gains()
    assert len({*gains(), *gains("sim.seed=1")}) == 4


def test_each_throw_of_a_campaign_has_its_own_vehicle():
    quiet = {"sim.gyro_noise": 0, "sim.attitude_noise": 0, "sim.position_noise": 1e-9}
    quiet["sim.delay"] = 0  # And so no jitter, which each throw has its own of.
    level = np.tile([0, 0, 2.0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0], (20, 1))
    spreads = []
    for condition in ("typical", "random"):
        flown = states(Batch(changed(Config(), quiet | {"sim.condition": condition}), level))
        spreads.append(np.ptp(next(s for time, s in flown if time > 0.5).position.x))
    assert spreads[0] < 1e-4 < 0.02 < spreads[1]


def test_the_ideal_vehicle_has_no_flaw_and_motor_gains_replace_only_the_imbalance():
    assert drawn({"sim.condition": "ideal"}) == Condition()
    own = drawn({"sim.motor_gains": [1, 1.1, 1, 0.9], "sim.centre_of_mass": [0.001, 0, 0]})
    assert own[:2] == ((1, 1.1, 1, 0.9), (0.001, 0, 0))
    assert own[2:] == drawn({})[2:]


@pytest.mark.parametrize("text", ["1,1,1", "1", "[1,1,1,0]", "[1,1,1,x]"])
def test_motor_gains_must_be_four_plausible_numbers(text):
    with pytest.raises(InputError, match=r"sim\.motor_gains"):
        load([], [f"sim.motor_gains={text}"])


def test_in_hover_each_motor_is_asked_for_what_its_gain_lacks():
    gains = np.array([1.2, 0.9, 1.0, 0.85])
    flown, counts = hovering({"sim.motor_gains": gains.tolist()}), []
    for _ in range(200):
        flown.wait(0.01)
        counts.append(flown.vehicle.plant.counts)
    due = 0.032 * GRAVITY / 4 / gains * 65535 / 0.12
    assert np.mean(counts, axis=0) == pytest.approx(due, rel=0.015)


def test_the_battery_sags_as_on_a_recorded_flight(data):
    table = np.genfromtxt(data / "nanobench/B3_figure8_fast_rep1.csv", delimiter=",", names=True)
    volts = table["pwr_pm_vbat"]
    sag = volts[-1] - np.median(volts[table["motor_motor_m1"] > 0][-500:])
    flown = hovering({"vehicle.mass": 0.042})
    flown.wait(2.0)
    assert flown.config.sim.battery - flown.vehicle.battery == pytest.approx(sag, rel=0.1)


def test_a_step_in_thrust_comes_late_while_the_battery_sags_but_comes_whole():
    def rise(condition):
        plant = in_hover(
            {"sim.condition": condition, "sim.motor_gains": (1, 1, 1, 1)}
        ).vehicle.plant
        plant.stabilizer.receive(Packet(thrust=52000.0))
        return np.array([plant.step() or plant.airframe.thrust for _ in range(round(1 / STEP))])

    sagging, stiff = rise("typical"), rise("ideal")
    assert sagging[40] < stiff[40] - 0.003
    assert sagging[-1] == pytest.approx(0.48 * 52000 / 65535, rel=0.01)


def test_the_floor_adds_lift_only_when_it_is_near():
    def lift(height):
        airframe = Airframe(Config(), State(0, UP * height), floor=0.0)
        airframe.rotors = [0.3] * 4
        airframe.step([0.09] * 4)
        return airframe.specific_force_body.z * airframe.mass / 0.36

    assert [lift(0.001), lift(0.06), lift(1.0)] == pytest.approx([1.08, 1.04, 1.0], abs=1e-3)


def test_a_gyro_at_rest_reads_its_bias():
    reading = standing({"sim.gyro_noise": 0}).vehicle.plant.gyro.reading
    assert np.abs(tuple(reading)) == pytest.approx([0.05] * 3)


def test_commands_come_unevenly_but_on_average_after_the_delay():
    vehicle, delays = standing().vehicle, []
    for _ in range(150):
        sent, mark = vehicle.time, Packet(roll=len(delays) + 0.5)
        vehicle.send(sent, mark)
        while vehicle.plant.stabilizer.packet.roll != mark.roll:
            vehicle.advance(vehicle.time + STEP)
        delays.append(vehicle.time - STEP - sent)
    assert np.mean(delays) == pytest.approx(0.02, abs=STEP)
    assert 0.005 < np.ptp(delays) < 0.009
