"""The names under which journals store things, and where each thing lives in today's code.

Each left side is part of the bag format, and never changes. When code is renamed or moved, change
the right side. New state or a new field gets a new line, and older bags start it from its default.
A value that changes its meaning or unit gets a new stored name.
"""

from typing import Any

from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import Reference, State, Wrench
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.crazyflie.telemetry import RateLog, VehicleStatus
from multicopter_attitude.interfaces.messages import Acceleration, Claim, Graph, Pose, Rates, Task

STATE: dict[str, dict[str, str]] = {
    "bridge": {
        "stamp": "stamp",
        "changes": "changes",
        "epoch": "epoch",
        "navigator.tracker.clock.period": "navigator.tracker.clock.period",
        "navigator.tracker.clock.jitter": "navigator.tracker.clock.jitter",
        "navigator.tracker.clock.lag": "navigator.tracker.clock.lag",
        "navigator.tracker.clock.count": "navigator.tracker.clock.count",
        "navigator.tracker.clock.doubt": "navigator.tracker.clock.doubt",
        "navigator.tracker.clock.stamp": "navigator.tracker.clock.stamp",
        "navigator.tracker.clock.arrival": "navigator.tracker.clock.arrival",
        "navigator.tracker.state": "navigator.tracker.state",
        "navigator.tracker.time": "navigator.tracker.time",
        "navigator.tracker.last": "navigator.tracker.last",
        "navigator.tracker.gap": "navigator.tracker.gap",
        "navigator.tracker.silence": "navigator.tracker.silence",
        "navigator.tracker.steps": "navigator.tracker.steps",
        "navigator.first_stamp": "navigator.first_stamp",
        "navigator.state": "navigator.state",
        "navigator.time": "navigator.time",
        "navigator.seen_at": "navigator.seen_at",
        "navigator.verdict": "navigator.verdict",
        "navigator.anchor": "navigator.anchor",
        "navigator.drift": "navigator.motion.drift",
        "navigator.turn": "navigator.motion.turn",
        "navigator.spun_for": "navigator.motion.spun_for",
        "navigator.calm": "navigator.motion.calm",
        "navigator.upset_at": "navigator.motion.upset_at",
        "navigator.rate_command": "navigator.response.rate_command",
        "navigator.rate": "navigator.response.rate",
        "navigator.thrust_command": "navigator.response.thrust_command",
        "navigator.thrust": "navigator.response.thrust",
        "navigator.seen_impulse": "navigator.forces.seen_impulse",
        "navigator.sent_impulse": "navigator.forces.sent_impulse",
        "navigator.observer.height": "navigator.forces.observer.height",
        "navigator.observer.climb": "navigator.forces.observer.climb",
        "navigator.observer.lift": "navigator.forces.observer.lift",
        "navigator.observer.scale": "navigator.forces.observer.scale",
        "machine.mode": "machine.mode",
        "machine.entered_at": "machine.entered_at",
        "machine.entered_height": "machine.entered_height",
        "machine.ground": "machine.ground",
        "machine.start": "machine.start",
        "machine.launched_at": "machine.launched_at",
        "machine.due_speed": "machine.due_speed",
        "machine.due_climb": "machine.due_climb",
        "machine.due_at": "machine.due_at",
        "machine.down_by": "machine.down_by",
        "machine.pose_steps": "machine.pose_steps",
        "machine.flights": "machine.flights",
        "machine.failsafe": "machine.failsafe",
        "machine.reason": "machine.reason",
        "machine.refusal": "machine.refusal",
        "machine.since": "machine.since",
        "handshake.phase": "handshake.phase",
        "handshake.deadline": "handshake.deadline",
        "handshake.problems": "handshake.problems",
        "handshake.originals": "handshake.originals",
        "handshake.for_flight": "handshake.for_flight",
        "handshake.for_throw": "handshake.for_throw",
        "handshake.demands": "handshake.demands",
        "handshake.latest": "handshake.latest",
        "handshake.writes": "handshake.writes",
        "free_fall.samples": "free_fall.samples",
        "free_fall.time": "free_fall.time",
        "free_fall.variance": "free_fall.variance",
        "free_fall.learnt": "free_fall.learnt",
        "pacer.booked_until": "pacer.booked_until",
        "pacer.timer_from": "pacer.timer_from",
        "poses.rate": "poses.rate",
        "poses.count": "poses.count",
        "poses.started_at": "poses.started_at",
        "graph": "graph",
        "vehicle": "vehicle",
        "awaited": "cycles.awaited",
        "unanswered": "cycles.unanswered",
        "wrench_at": "cycles.wrench_at",
        "log_at": "log_at",
        "thrust_at": "thrust_at",
        "heartbeat_at": "reporter.heartbeat_at",
        "status_at": "reporter.status_at",
        "diagnostic_at": "reporter.diagnostic_at",
        "closing": "sequencer.closing",
        "finished": "sequencer.finished",
    },
    "position": {
        "stamp": "stamp",
        "changes": "changes",
        "path_json": "path_json",
        "path_stamp": "path_stamp",
        "mode": "mode",
        "state": "state",
        "setpoint": "setpoint",
        "integral": "integral",
        "waiting_json": "waiting_json",
        "goal": "goal",
        "task_id": "task_id",
        "exciting": "exciting",
        "caught_for": "caught_for",
        "route": "ground.route",
        "claim": "ground.own",
        "claims": "ground.others",
        "ground.shared": "ground.shared",
        "refused": "refused",
        "follower.source": "follower.source",
        "follower.started": "follower.started",
        "follower.inputs": "follower.inputs",
        "follower.yaw": "follower.yaw",
        "follower.acceleration": "follower.acceleration",
        "follower.lift": "follower.lift",
    },
    "attitude": {
        "stamp": "stamp",
        "changes": "changes",
        "mode": "mode",
        "waiting": "waiting",
        "reference_offered": "reference_offered",
        "held": "held",
        "error_angle": "error_angle",
        "failure": "failure",
        "diagnostic_stamp": "diagnostic_stamp",
    },
}
"""For each node, the attribute that holds each part of its state."""

RECORDS_AS_TEXT: dict[str, Any] = {"waiting_json": Task}
"""State that a node holds as a record's JSON. It is stored as the record, with named fields."""

ARRAYS: dict[str, Any] = {"vector": Vec3, "quaternion": Quat}
"""Stored as [x, y, z] and [w, x, y, z]."""


def _same(names: str) -> dict[str, str]:
    """For fields that still have their stored names. Add `| {"stored": "renamed"}` for others."""
    return {name: name for name in names.split()}


RECORD_FIELDS: dict[str, tuple[Any, dict[str, str]]] = {
    "pose": (Pose, _same("stamp position attitude")),
    "state": (State, _same("stamp position attitude velocity_world rate_body")),
    "reference": (
        Reference,
        _same(
            "stamp position attitude velocity rate_world acceleration angular_acceleration_world"
        ),
    ),
    "setpoint": (
        Setpoint,
        _same("position velocity acceleration jerk snap yaw yaw_rate yaw_acceleration"),
    ),
    "acceleration": (Acceleration, _same("stamp world")),
    "rates": (Rates, _same("stamp rate_body thrust")),
    "wrench": (Wrench, _same("stamp thrust torque")),
    "task": (Task, _same("kind id position relative yaw smooth duration pieces route")),
    "claim": (Claim, _same("vehicle moving track")),
    "graph": (
        Graph,
        _same("server missing rivals pose_topics pose_topic pose_problem disagreement"),
    ),
    "rate_log": (RateLog, _same("demand gyro")),
    "vehicle_status": (VehicleStatus, _same("supervisor battery")),
}
"""Each record that a node takes or keeps: its class, and the attribute for each field."""
