"""Throws whose release the simulator knows, and the errors of the report's account of them."""

import math

import numpy as np
from flights import Flown

from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.sim.hand import Thrower
from multicopter_attitude.studies import releases
from multicopter_attitude.studies.stack_throws import watch_throw


def drawn(seed):
    """Any attitude and spin, as in a campaign. Some must rise before the motors may start."""
    *_, x, y, z, w, p, q, r = releases.draw(1, seed)[0].tolist()
    height, vx, vy, vz = np.random.default_rng([seed, 1]).uniform((2, -1, -1, 0), (2.8, 1, 1, 3))
    velocity = Vec3(float(vx), float(vy), float(vz))
    return State(0, Vec3(0.0, 0.0, float(height)), Quat(w, x, y, z), velocity, Vec3(p, q, r))


def ready(bag, values=None, faults=()):
    flown = Flown(None, {"sim.condition": "random", **(values or {})}, faults, bag)
    flown.wait(1.5)
    return flown


def swing(flown, release):
    """Asks for a throw and picks the vehicle up. Returns the time at which the hand will let go."""
    reply = flown.request("throw")
    assert reply.ok, reply.text
    flown.until("waiting_for_throw")
    flown.vehicle.hand = Thrower(flown.vehicle.state, release)
    return flown.vehicle.time + flown.vehicle.hand.time_left


def thrown(bag, release, values=None, faults=()):
    """The true time of the release, and the true result."""
    flown = ready(bag, values, faults)
    time, truth = swing(flown, release), watch_throw(flown.flight)
    flown.wait(0.3)
    flown.flight.bag.close()
    return time, truth


def errors(told, time, release, truth):
    """Of one entry of the report's `upsets`. Angles are in degrees."""
    found = {
        "time": abs(told["time"] - time),
        "position": math.dist(told["position"], release.position),
        "velocity": math.dist(told["velocity"], release.velocity_world),
        "tilt": math.degrees(abs(told["tilt"] - tilt_of(release.attitude))),
        "rate_body": math.dist(told["rate_body"], release.rate_body),
    }
    if truth.outcome == "recovered":
        for key in ("height_lost", "sideways", "time_to_level"):
            found[key] = abs(told[key] - getattr(truth, key))
    return found
