"""Keeps every released name working at its old path. New code should use the new ones."""

import importlib
import importlib.machinery
import sys
from operator import attrgetter
from types import ModuleType
from typing import Any

# Paths count from this package, and the left side is as it was released.
#   "module": "module"                     The module has moved.
#   "module:name": "module:name"           One of its names has moved or changed.
#   "module:Class.member": "path.to.it"    A member is now at this path on the same object. "." is
#                                          the object itself, and "name()" is a renamed method.
ALIASES = {
    "analysis.bodies": "bag.bodies",
    "analysis.foreign_bodies": "bag.foreign_bodies",
    "analysis.journal_pages": "replay.journal_pages",
    "analysis.own_bodies": "bag.own_bodies",
    "analysis.progress": "bag.progress",
    "analysis.reader": "bag.reader",
    "analysis.refly": "replay.refly",
    "analysis.replay": "replay.exact",
    "analysis.replay_journal": "replay.journal",
    "analysis.replay_journal:Player": "replay.journal:JournalPlayer",
    "analysis.replay_journal:Step": "replay.journal:ReplayedInput",
    "analysis.replay_what_if": "replay.what_if",
    "analysis.run_up": "replay.run_up",
    "analysis.series": "bag.series",
    "analysis.storage": "bag.storage",
    "analysis.storage.mcap_file": "bag.storage.mcap_file",
    "analysis.storage.ros1_file": "bag.storage.ros1_file",
    "analysis.storage.sqlite_file": "bag.storage.sqlite_file",
    "bag.cdr": "interfaces.cdr",
    "bag.topics": "interfaces.topics",
    "control.estimator": "estimation.estimator",
    "control.tracker": "estimation.tracker",
    "control.tracker:FrameClock": "estimation.clock:FrameClock",
    "crazyflie.radios": "lab.radios",
    "crazyflie.review": "lab.review",
    "crazyflie.review:Finding": "lab.review:CheckFinding",
    "crazyflie.server_file": "lab.server_file",
    "estimation.navigator:CALM_SURPRISE": "estimation.reach:CALM_SURPRISE",
    "estimation.navigator:SURPRISE_FROM": "estimation.tracker:FORECAST_FROM",
    "estimation.navigator:TUMBLE_HORIZON": "estimation.reach:TUMBLE_HORIZON",
    "estimation.navigator:TUMBLE_SURPRISE": "estimation.reach:TUMBLE_SURPRISE",
    "flight.airspace": "missions.airspace",
    "flight.bridge:Bridge.awaited": "cycles.awaited",
    "flight.bridge:Bridge.closing": "sequencer.closing",
    "flight.bridge:Bridge.diagnostic_at": "reporter.diagnostic_at",
    "flight.bridge:Bridge.finished": "sequencer.finished",
    "flight.bridge:Bridge.heartbeat_at": "reporter.heartbeat_at",
    "flight.bridge:Bridge.status_at": "reporter.status_at",
    "flight.bridge:Bridge.unanswered": "cycles.unanswered",
    "flight.bridge:Bridge.wrench_at": "cycles.wrench_at",
    "flight.bridge:DIAGNOSTIC_PERIOD": "flight.status:DIAGNOSTIC_PERIOD",
    "flight.bridge:HEARTBEAT_PERIOD": "flight.status:HEARTBEAT_PERIOD",
    "flight.bridge:MAX_WRENCH_AGE": "flight.pacing:MAX_WRENCH_AGE",
    "flight.bridge:POSE_LATENCY": "flight.machine:POSE_LATENCY",
    "flight.bridge:RETRY_PERIOD": "flight.sequencer:RETRY_PERIOD",
    "flight.bridge:SERVICES": "flight.sequencer:SERVICES",
    "flight.bridge:STATUS_PERIOD": "flight.status:STATUS_PERIOD",
    "flight.bridge:ZERO_STREAM": "flight.sequencer:ZERO_STREAM",
    "flight.core": "interfaces.logic",
    "flight.core:Core": "interfaces.logic:NodeLogic",
    "flight.feasibility": "missions.feasibility",
    "flight.frame_check": "lab.frame_check",
    "flight.free_fall": "estimation.free_fall",
    "flight.journal_fields": "interfaces.journal_fields",
    "flight.journal_format": "interfaces.journal_format",
    "flight.machine:LIFTOFF_HEIGHT": "interfaces.modes:LIFTOFF_HEIGHT",
    "flight.messages": "interfaces.messages",
    "flight.missions": "missions.files",
    "flight.modes": "interfaces.modes",
    "flight.navigator": "estimation.navigator",
    "flight.navigator:CALM_RATE": "estimation.motion:CALM_RATE",
    "flight.navigator:CALM_TILT": "estimation.motion:CALM_TILT",
    "flight.navigator:LOOK_AHEAD": "estimation.forces:LOOK_AHEAD",
    "flight.navigator:MEMORY": "estimation.forces:MEMORY",
    "flight.navigator:MocapFrames": "estimation.frames:MocapFrames",
    "flight.navigator:Navigator.calm": "motion.calm",
    "flight.navigator:Navigator.coming_thrust_scale": "forces.coming_thrust_scale",
    "flight.navigator:Navigator.disturbance": "forces.disturbance",
    "flight.navigator:Navigator.drift": "motion.drift",
    "flight.navigator:Navigator.forget_thrust": "forces.forget",
    "flight.navigator:Navigator.observer": "forces.observer",
    "flight.navigator:Navigator.rate": "response.rate",
    "flight.navigator:Navigator.rate_command": "response.rate_command",
    "flight.navigator:Navigator.seen_impulse": "forces.seen_impulse",
    "flight.navigator:Navigator.sent_impulse": "forces.sent_impulse",
    "flight.navigator:Navigator.spun_for": "motion.spun_for",
    "flight.navigator:Navigator.thrust": "response.thrust",
    "flight.navigator:Navigator.thrust_command": "response.thrust_command",
    "flight.navigator:Navigator.thrust_scale": "forces.thrust_scale",
    "flight.navigator:Navigator.turn": "motion.turn",
    "flight.navigator:Navigator.upset_at": "motion.upset_at",
    "flight.navigator:RATE_LAG": "estimation.response:RATE_LAG",
    "flight.navigator:SETTLING": "estimation.motion:SETTLING",
    "flight.navigator:THRUST_LAG": "estimation.response:THRUST_LAG",
    "flight.pilot": "missions.pilot",
    "flight.planning": "missions.planning",
    "flight.position:MAX_INTEGRAL": "flight.tracking:MAX_INTEGRAL",
    "flight.position:PositionLoop.claim": "ground.own",
    "flight.position:PositionLoop.claims": "ground.others",
    "flight.position:PositionLoop.route": "ground.route",
    "flight.preflight:is_restricted": "config.derived:is_restricted",
    "flight.preflight:needs_consent": "config.derived:needs_consent",
    "flight.preflight:pose_topic": "interfaces.topics:pose_topic",
    "flight.rescue": "flight.descent",
    "flight.rescue:Rescue": "flight.descent:EmergencyDescent",
    "flight.thrust_observer": "estimation.thrust_observer",
    "flight.trajectory_files": "missions.trajectory_files",
    "flight.waypoints": "missions.waypoints",
    "launching.isolation": "nodes.common.isolation",
    "launching.processes:read_configs": "config.files:read_configs",
    "launching.session:SECOND_PRESS": "nodes.common.base:SECOND_PRESS",
    "launching.shipped": "config.shipped",
    "launching.transport": "nodes.common.transport",
    "nodes.bridge": "nodes.common.released",
    "nodes.bridge:BridgeNode": "nodes.common.released:HeldBridgeNode",
    "nodes.bridge:GRAPH_PERIOD": "nodes.common.surroundings:GRAPH_PERIOD",
    "nodes.bridge:QUIET_START": "nodes.bridge_node:QUIET_START",
    "nodes.core_shell": "nodes.common.released",
    "nodes.core_shell:CoreShell": "nodes.common.released:HeldControlNode",
    "nodes.graph": "nodes.common.graph",
    "nodes.grounded": "nodes.common.released",
    "nodes.grounded:GroundedBridgeNode": "nodes.common.released:HeldMotorsOffBridgeNode",
    "nodes.guard": "nodes.common.released",
    "nodes.guard:GuardNode": "nodes.common.released:HeldGuardNode",
    "nodes.guard:TICK": "nodes.guard_node:TICK",
    "nodes.interfaces": "nodes.common.server_types",
    "nodes.keeper": "nodes.program_node",
    "nodes.keeper:KeeperNode": "nodes.program_node:ProgramNode",
    "nodes.markers": "nodes.marker_node",
    "nodes.operator": "nodes.operator_node",
    "nodes.operator:Operator": "nodes.operator_node:OperatorNode",
    "nodes.operator:Operator.seats": "vehicles",
    "nodes.operator:Operator.take_seats": "connect()",
    "nodes.operator:Seat": "nodes.operator_node:VehicleClient",
    "nodes.player": "nodes.player_node",
    "nodes.player:Player": "nodes.player_node:PlayerNode",
    "nodes.recorder": "nodes.recorder_node",
    "nodes.server_link": "nodes.common.server_link",
    "nodes.shell": "nodes.common.base",
    "nodes.shell:BaseNode.node": ".",
    "nodes.shell:BaseNode.tend": "housekeeping()",
    "nodes.shell:BaseNode.watched": "needed_by",
    "nodes.shell:Shell": "nodes.common.released:HeldNode",
    "nodes.sim": "nodes.sim_node",
    "sim.crtp_tables:Table": "sim.crtp_tables:TableOfContents",
    "sim.offline:Stack": "sim.offline:VehicleNodes",
}

_PREFIX = f"{__package__}."


def _by_module() -> dict[str, dict[str, str]]:
    """The entries for names and members, under the module that the old path now leads to."""
    found: dict[str, dict[str, str]] = {}
    for old, new in ALIASES.items():
        module, _, name = old.partition(":")
        if name:
            found.setdefault(_PREFIX + ALIASES.get(module, module), {})[name] = new
    return found


_NAMES = _by_module()


def _add_method(kind: type, old: str, new: str) -> None:
    """A subclass may override either name, and call either on its base."""

    def link(cls: Any) -> None:
        for defined, other in ((old, new), (new, old)):
            if defined in vars(cls):
                setattr(cls, other, vars(cls)[defined])

    link(kind)
    kind.__init_subclass__ = classmethod(link)  # type: ignore[method-assign,assignment]


def _member(path: str) -> property:
    if path == ".":
        return property(lambda self: self)
    owner, _, last = path.rpartition(".")

    def write(self: Any, value: Any) -> None:
        setattr(attrgetter(owner)(self) if owner else self, last, value)

    return property(attrgetter(path), write)


class _WithOldNames(importlib.machinery.SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        names = _NAMES[module.__name__]

        def find(name: str) -> Any:
            if name not in names:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, _, new = names[name].partition(":")
            return attrgetter(new)(importlib.import_module(_PREFIX + home))

        vars(module)["__getattr__"] = find
        for name, path in names.items():
            kind, _, member = name.partition(".")
            if path.endswith("()"):
                _add_method(getattr(module, kind), member, path.removesuffix("()"))
            elif member:
                setattr(getattr(module, kind), member, _member(path))


class _Finder:
    """An old path gives the very module that the new one does, so patches and pickles work."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in ALIASES:
            return importlib.machinery.ModuleSpec(name, self)  # type: ignore[arg-type]
        spec = name in _NAMES and importlib.machinery.PathFinder.find_spec(name, path)
        if not spec:
            return None
        spec.loader = _WithOldNames(name, str(spec.origin))
        return spec

    def create_module(self, spec: Any) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = _PREFIX + ALIASES[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(new)


sys.meta_path.insert(0, _Finder())
