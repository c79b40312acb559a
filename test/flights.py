"""Helpers to fly whole flights without ROS, and to look at what happened."""

import copy
import functools
import math
from collections import defaultdict

import numpy as np

from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import Config, changed
from multicopter_attitude.control.algebra import IDENTITY, ZERO, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.estimation.tracker import Tracker
from multicopter_attitude.interfaces.messages import Pose, Task
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.offline import OfflineFlight
from multicopter_attitude.studies.hand_motions import Motion

STILL = np.zeros((1, 3))


class Flown:
    """One vehicle's flight. `log[kind]` holds (time, value) of all that was emitted."""

    def __init__(self, mission=None, values=None, faults=(), bag=None):
        mission = load_mission(str(mission)) if mission else None
        scene = mission.scene if mission else {}
        values = {"sim.enabled": True, **scene, "sim.faults": faults, **(values or {})}
        self.config = changed(Config(), values)
        self.log = defaultdict(list)
        writer = None
        if bag:
            claim_path(bag)
            writer = BagWriter(bag, [self.config], 0)
        self.flight = OfflineFlight([self.config], [mission], writer, self._hear)
        self.stack = self.flight.stacks[0]
        self.vehicle = self.stack.vehicle

    def _hear(self, vehicle, now, kind, value):
        self.log[kind].append((now, value))

    @property
    def mode(self):
        return self.stack.bridge.machine.mode

    @property
    def outcome(self):
        return self.stack.pilot.outcome

    @property
    def codes(self):
        return [event.code for event in self.stack.events]

    def values(self, kind):
        return [value for _, value in self.log[kind]]

    def track(self):
        """Times from the first thrust, and the true positions."""
        times = np.array([time for time, _ in self.log["truth"]])
        positions = np.array([state.position for state in self.values("truth")])
        return times - self.vehicle.faults.first_thrust, positions

    def fork(self):
        """A copy with an empty log, to try something on. Not for flights with a mission or bag."""
        return copy.deepcopy(self, {id(self.log): defaultdict(list), id(self.config): self.config})

    def inject(self, kind, duration=math.inf):
        self.vehicle.faults.add(kind, self.flight.now + 0.005, duration)

    def request(self, service):
        return self.stack.call("bridge", "request", service)

    def wait(self, seconds):
        self.flight.run_until(lambda: False, seconds)

    def until(self, mode, seconds=20):
        assert self.flight.run_until(lambda: self.mode == mode, seconds), self.stack.events

    def finish(self):
        self.flight.run()
        if self.flight.bag:
            self.flight.bag.close()
        return self


def fly(mission="hover", values=None, faults=(), bag=None):
    """Flies a mission to its end."""
    return Flown(mission, values, faults, bag).finish()


def standing(values=None, faults=()):
    """A vehicle on the floor, after the first handshake."""
    flown = Flown(None, values, faults)
    flown.wait(1.1)
    return flown


def hovering(values=None, faults=()):
    """A flight by the services that has hovered at 1 m for a moment, 4 s after its first thrust."""
    flown = Flown(None, values, faults)
    flown.wait(1.5)
    reply = flown.request("takeoff")
    assert reply.ok, reply.text
    flown.until("takeoff")
    flown.wait(4.0)
    return flown


def in_hover(values=None):
    """As `hovering` with an empty log, but the take-off is flown only once for all tests."""
    return _first_hover(tuple((values or {}).items())).fork()


@functools.cache
def _first_hover(values):
    return hovering(dict(values))


def moved_by(flown, kind, duration):
    """The largest distance from the same flight without the fault."""
    twin = flown.fork()
    flown = flown.fork()
    flown.inject(kind, duration)
    for each in (flown, twin):
        each.wait(1.0)
    assert flown.mode == "flying"
    return np.linalg.norm(flown.track()[1] - twin.track()[1], axis=1).max()


def rate_errors(flown):
    """RMS from the true body rates above 0.3 m: of the bridge's, and of the filter's alone."""
    stamps = [truth.stamp for truth in flown.values("truth")]
    truths = np.array([(*truth.rate_body, truth.position.z) for truth in flown.values("truth")])
    plain, filtered = Tracker(), []
    for time, pose in flown.log["pose"]:
        plain.update(1e-9 * pose.stamp, time, pose.position, pose.attitude)
        filtered.append((1e9 * time, *plain.state.rate_body))

    def error(rows):
        rows = np.array(rows[100:])
        true = np.column_stack([np.interp(rows[:, 0], stamps, axis) for axis in truths.T])
        return np.sqrt(np.mean((rows[:, 1:] - true[:, :3])[true[:, 3] > 0.3] ** 2))

    return error([(s.stamp, *s.rate_body) for s in flown.values("state")]), error(filtered)


def cruising(values=None):
    flown = in_hover(values)
    flown.stack.publish("goal", Pose(0, Vec3(3.0, 0.0, 1.0), IDENTITY))
    flown.wait(3.1)
    assert abs(flown.vehicle.state.velocity_world.x - 1.0) < 0.05
    return flown


def waiting(values=None, position=(0.0, 0.0, 2.6), attitude=IDENTITY, request=True):
    return _waiting(tuple((values or {}).items()), position, attitude, request).fork()


@functools.cache
def _waiting(values, position, attitude, request):
    return held_for_a_throw(dict(values), position, attitude, request)


def held_for_a_throw(values, position, attitude, request=True):
    """Asks for a throw, and then lifts the vehicle while the cameras cannot see it."""
    flown = standing(values)
    if request:
        assert flown.request("throw").ok
        flown.until("waiting_for_throw")
    flown.vehicle.faults.first_thrust = 0.0
    flown.inject("mocap_gap", 0.5)
    flown.wait(0.05)
    flown.vehicle.hand = Motion(State(0, Vec3(*position), attitude), STILL, STILL)
    flown.wait(0.9)
    return flown


def let_go(flown, velocity=ZERO, rate=ZERO):
    """Swings the spinning vehicle up to `velocity` in 0.2 s. Returns the time of the release."""
    push = np.array([velocity]) / 0.2
    flown.vehicle.hand = Motion(flown.vehicle.state, push, np.array([rate]))
    flown.wait(0.2)
    flown.vehicle.hand = None
    return flown.flight.now


def first_thrust(flown):
    return min((t for t, command in flown.log["command"] if command.linear_z), default=math.inf)


def in_an_upset(flown, kind="flip", rate=ZERO):
    """Orders it from a hover, and runs until the entry begins. The log starts there."""
    flown.stack.publish("task", Task(kind, rate_body=Vec3(*rate)))
    flown.until("upsetting", 7.0)
    flown.log.clear()
    return flown
