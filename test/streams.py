"""What a user's own node might stream, for flights without ROS."""

import math
from typing import NamedTuple

import numpy as np
from flights import hovering

from multicopter_attitude.control.algebra import UP, Vec3
from multicopter_attitude.control.cascade import Reference
from multicopter_attitude.control.rotations import from_yaw, tilt_of
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.interfaces.messages import Acceleration, Rates

RADIUS, PERIOD = 0.5, 5.0


def circle(centre, time):
    """Its reference, with both derivatives. It starts at full speed."""
    turn = 2 * math.pi / PERIOD
    out = Vec3(math.cos(turn * time), math.sin(turn * time), 0.0) * RADIUS
    velocity = Vec3(-out.y, out.x, 0.0) * turn
    return Reference(0, centre + out, velocity=velocity, acceleration=out * -(turn**2))


def stream(flown, name, value_at, seconds, rate=100.0):
    """Publishes `value_at(time)`. Returns the times from its start, and the true states."""
    start, times, states = flown.flight.now, [], []
    while (time := flown.flight.now - start) < seconds:
        flown.stack.publish(f"input_{name}", value_at(time))
        times.append(time)
        states.append(flown.vehicle.state)
        flown.wait(1.0 / rate)
    return np.array(times), states


def follow(flown):
    return flown.stack.call("position", "follow")


def circle_error(flown, rate=100.0):
    """RMS over two laps, after one to settle."""
    centre = flown.vehicle.state.position - Vec3(RADIUS, 0.0, 0.0)
    assert follow(flown).ok
    times, states = stream(flown, "reference", lambda t: circle(centre, t), 3 * PERIOD, rate)
    pairs = zip(times.tolist(), states, strict=True)
    errors = [(s.position - circle(centre, t).position).norm() for t, s in pairs if t > PERIOD]
    return math.sqrt(np.mean(np.square(errors)))


class Reckless(NamedTuple):
    seed: int
    clearance: float
    """The least true distance from the fence or the floor."""
    over_tilt: float
    mode: str
    codes: list


def reckless_flight(seed):
    """Three seconds of steps of any size on one input, in a room and with a vehicle of the seed."""
    random = np.random.default_rng(seed)
    half, top = random.uniform([1.0, 1.8], [4.0, 4.0]).tolist()
    values = {"geofence.min": (-half, -half, -0.2), "geofence.max": (half, half, top)}
    values |= {"sim.condition": "random", "sim.seed": seed, "sim.delay": random.uniform(0.01, 0.04)}
    values |= {"vehicle.preset": str(random.choice(list(PRESETS)))}
    flown = hovering(values | {"flight.takeoff_height": random.uniform(0.5, top - 0.5)})
    name, weight = (
        ("reference", "acceleration", "rates")[seed % 3],
        9.81 * flown.config.vehicle.mass,
    )
    size, seconds = 10 ** random.uniform(-0.3, 1.5), 10 ** random.uniform(-1.3, 0.5)
    steps = (size * random.normal(size=(100, 4, 3))).tolist()

    def value_at(time):
        a, b, c, d = (Vec3(*row) for row in steps[int(time / seconds)])
        return {
            "reference": Reference(0, UP + a * 0.3, from_yaw(d.x), b * 0.3, d, c),
            "acceleration": Acceleration(0, a),
            "rates": Rates(0, a, weight * (1.0 + 0.1 * b.z)),
        }[name]

    assert flown.flight.run_until(lambda: follow(flown).ok, 20)
    first = len(flown.log["truth"])
    stream(flown, name, value_at, 3.0)
    flown.wait(3.0)
    states = flown.values("truth")[first:]
    places = np.array([state.position for state in states])
    clearance = min((places - (-half, -half, 0)).min(), ((half, half, top) - places).min())
    over_tilt = max(tilt_of(state.attitude) for state in states) - flown.config.flight.max_tilt
    return Reckless(seed, clearance, over_tilt, flown.mode, flown.codes)
