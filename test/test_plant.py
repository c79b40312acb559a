"""The simulated vehicle against the firmware's own code, and the bridge's signs against it."""

import math

import numpy as np
import pytest

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import settings_of, wire_of
from multicopter_attitude.control.algebra import GRAVITY, Vec3, stack
from multicopter_attitude.control.cascade import State
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.sim.airframe import STEP
from multicopter_attitude.sim.noise import Noise
from multicopter_attitude.sim.plant import Plant
from multicopter_attitude.sim.server import to_packet
from multicopter_attitude.sim.stabilizer import MotorDriver, Packet

STOCK = {"crazyswarm2.rate_loop": "stock"}


def respond(values, rate, seconds=0.6, server=None):
    """The true body rates after a step in the command, from hover."""
    config = changed(Config(), {"sim.gyro_noise": 0, "sim.condition": "ideal", **values})
    weight = config.vehicle.mass * GRAVITY
    plant = Plant(config, State(), Noise(0), floor=None)
    plant.airframe.rotors = [math.sqrt(weight / 4)] * 4
    plant.stabilizer.configure(settings_of(config))
    plant.stabilizer.receive(Packet())
    command = wire_of(config).command(0, Vec3(*rate), weight)
    plant.stabilizer.receive(to_packet(server or config.crazyswarm2.backend, command))
    rates = []
    for _ in range(round(seconds / STEP)):
        plant.step()
        rates.append(stack(plant.airframe.state.rate_body))
    return np.array(rates)


@pytest.mark.parametrize("size", [0.5, 8.0])
@pytest.mark.parametrize("axis", range(3))
def test_rate_steps_follow_the_firmware(data, axis, size):
    table = np.genfromtxt(data / "firmware/rate_steps.csv", delimiter=",", skip_header=1)
    rates = respond(STOCK, (size * np.eye(3)[axis]).tolist())
    ours = np.interp(table[:, 0], STEP * np.arange(len(rates) + 1), np.r_[0, rates[:, axis]])
    error = np.sqrt(np.mean((ours - table[:, 1 + 2 * axis + (size > 1)]) ** 2)) / size
    print(f"RMS error: {100 * error:.2f} % of the step")
    assert error < 0.05


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("backend", ["cpp", "cflib"])
@pytest.mark.parametrize("axis", range(3))
def test_one_radian_a_second_reaches_the_gyro(preset, backend, axis):
    values = {"crazyswarm2.backend": backend, "vehicle.preset": preset, **STOCK}
    wanted = np.eye(3)[axis]
    assert respond(values, wanted.tolist(), 1.0)[-1] == pytest.approx(wanted, abs=0.05)


def test_the_wrong_back_end_mirrors_pitch():
    assert respond(STOCK, (0.0, 1.0, 0.0), server="cflib")[-1, 1] == pytest.approx(-1, abs=0.05)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("axis", range(3))
def test_matched_gains_make_the_laws_angular_acceleration(preset, axis):
    values = {"sim.motor_lag": 0, "vehicle.preset": preset}
    first = respond(values, (0.1 * np.eye(3)[axis]).tolist(), STEP)[0, axis]
    gains = Config().gains
    damping = gains.k_rate[axis] * (gains.rate_proportional if axis < 2 else 1)
    assert first / STEP == pytest.approx(0.1 * damping, rel=0.01)


def test_a_batch_steps_like_its_members():
    rates = np.random.default_rng(1).uniform(-8, 8, (5, 3))
    singles = np.stack([respond({}, rate.tolist(), 0.2) for rate in rates], axis=1)
    np.testing.assert_allclose(respond({}, rates.T, 0.2), singles, atol=1e-9)


@pytest.mark.parametrize("preset", PRESETS.values(), ids=PRESETS)
def test_counts_stand_for_force_until_the_battery_limits_it(preset):
    forces = MotorDriver(preset).forces((6000.0, 20000.0, 40000.0, 60000.0), supply=4.0)
    assert forces == pytest.approx(np.array([0, 20000, 40000, 60000]) * preset.max_force / 65535)
    capped = MotorDriver(preset).forces((65000.0,) * 4, supply=2.5)
    assert capped == pytest.approx([np.polyval(preset.force_curve[::-1], 2.5)] * 4)


def test_thrust_is_locked_until_a_zero_arrives():
    stabilizer = Plant(Config(), State(), Noise(0), floor=None).stabilizer
    seen = []
    for thrust in (30000.0, 0.0, 30000.0, 999.0):
        stabilizer.receive(Packet(thrust=thrust))
        seen.append(stabilizer.packet.thrust)
    assert seen == [0, 0, 30000, 0]


def test_ten_times_the_weight_does_not_wrap():
    assert to_packet("cpp", Command(0, linear_z=66000.0)).thrust == 464
    command = wire_of(Config()).command(0, Vec3(1e3, -1e3, 1e3), 10 * 0.032 * GRAVITY)
    assert to_packet("cpp", command).thrust == 60000
    assert abs(command.angular_z) < 180


@pytest.mark.parametrize("preset", PRESETS.values(), ids=PRESETS)
def test_a_motor_asked_for_too_little_is_off_beside_a_saturated_one(preset):
    for count in range(-30000, 6900, 100):
        forces = MotorDriver(preset).forces((float(count), 1e5, 1e5, 1e5), supply=3.0)
        assert forces == pytest.approx([0] + [np.polyval(preset.force_curve[::-1], 3.0)] * 3)
