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
#   "module:Class.member": "path.to.it"    A member is now at this path on the same object.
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
    "flight.airspace": "missions.airspace",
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
    "flight.navigator:MocapFrames": "estimation.frames:MocapFrames",
    "flight.pilot": "missions.pilot",
    "flight.planning": "missions.planning",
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
    "launching.shipped": "config.shipped",
    "launching.transport": "nodes.common.transport",
    "nodes.bridge": "nodes.bridge_node",
    "nodes.core_shell": "nodes.common.control",
    "nodes.core_shell:CoreShell": "nodes.common.control:ControlNode",
    "nodes.graph": "nodes.common.graph",
    "nodes.guard": "nodes.guard_node",
    "nodes.interfaces": "nodes.common.server_types",
    "nodes.keeper": "nodes.program_node",
    "nodes.keeper:KeeperNode": "nodes.program_node:ProgramNode",
    "nodes.markers": "nodes.marker_node",
    "nodes.operator": "nodes.operator_node",
    "nodes.operator:Operator": "nodes.operator_node:OperatorNode",
    "nodes.operator:Seat": "nodes.operator_node:VehicleClient",
    "nodes.player": "nodes.player_node",
    "nodes.player:Player": "nodes.player_node:PlayerNode",
    "nodes.recorder": "nodes.recorder_node",
    "nodes.server_link": "nodes.common.server_link",
    "nodes.shell": "nodes.common.base",
    "nodes.shell:Shell": "nodes.common.base:BaseNode",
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


def _member(path: str) -> property:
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
            if member:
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
