"""The parameters of one running node, from its namespace and its `--ros-args`."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from multicopter_attitude.config.files import (
    SHARED_NODES,
    VEHICLE_NODES,
    Entry,
    applies,
    apply,
    first_values,
    matches,
    read_entries,
    refuse_strays,
    within,
)
from multicopter_attitude.config.ros_arguments import RosArguments, our_sections
from multicopter_attitude.config.schema import Config
from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.config.values import SPECS, changed, flag, live_node
from multicopter_attitude.errors import InputError

ON_SIM_TIME = ("position", "attitude")
"""These take their time from the stamps. The others must keep up with a real vehicle."""


class NodeParameters(NamedTuple):
    configs: list[Config]
    """One for each vehicle that the node serves."""
    use_sim_time: bool
    skipped: list[str]
    """Node keys with parameters of ours, which reach no node of these vehicles."""


def node_parameters(role: str, ros: RosArguments, vetted: bool = False) -> NodeParameters:
    """`vetted` is for the complete set that `fly` has checked, and needs no defaults below it."""
    namespace = ros.namespace_of(role)
    if namespace is None:
        namespace = f"/{Config().name}" if role in VEHICLE_NODES else ""
    # As in a file for `fly`, a key may leave out the lab's namespace, or the vehicle too.
    names = [f"{place}/{ros.name_of(role)}" for place in (namespace, f"/{_last(namespace)}", "")]
    own = [entry for entry in ros.entries if any(matches(entry.nodes, name) for name in names)]
    lists = read_entries((), [entry for entry in own if entry.key == "vehicles"])
    listed = lists[-1].value if lists else ()
    lab, served = _place(role, namespace, listed)
    vehicles = listed or served

    entries, strays = [], []
    ours = our_sections(ros.entries)
    for given in ros.entries:
        entry = within(lab, given)
        if given in own:
            entries.append(entry._replace(nodes="/**"))
        elif not any(applies(entry.nodes, vehicle) for vehicle in vehicles):
            strays += [entry] * (given in ours)
        elif role not in VEHICLE_NODES:  # A recorder or a simulator needs all of each vehicle's.
            entries.append(entry)
    # Without a list, a section may well be another vehicle's. A misspelt node's is nobody's.
    known = (*VEHICLE_NODES, *SHARED_NODES, "*", "**")
    refuse_strays((e for e in strays if listed or _last(e.nodes) not in known), vehicles)

    clocks = [entry for entry in entries if entry.key == "use_sim_time" and role in ON_SIM_TIME]
    laws = role == "attitude" and not vetted
    values = read_entries((), [entry for entry in entries if entry not in clocks], laws=laws)
    values = values if vetted else [*_defaults(), *values]
    configs = [
        apply(Config(vehicle, namespace=lab), values, first_values(vehicle, vehicles), laws)
        for vehicle in served
    ]
    return NodeParameters(configs, _sim_time(clocks), [*dict.fromkeys(e.nodes for e in strays)])


def _last(name: str) -> str:
    return name.rpartition("/")[2]


def _place(role: str, namespace: str, listed: Sequence[str]) -> tuple[str, Sequence[str]]:
    """The lab's namespace, and the vehicles that the node serves."""
    lab, _, last = namespace.rpartition("/")
    if last and (last in listed or not listed):
        return lab, (last,)
    if role in VEHICLE_NODES:
        raise InputError(
            f"A node's vehicle is the last part of its namespace, and '{namespace or '/'}' ends in "
            f"none of 'vehicles'. Add `-r __ns:={namespace}/{(listed or Config().vehicles)[0]}`."
        )
    return namespace, listed or Config().vehicles


def _defaults() -> list[Entry]:
    """Those of a real flight by `fly`, so that `check` vets what these nodes fly."""
    files = [config_folder() / "controller.yaml", config_folder() / "lab.yaml"]
    return [entry for entry in read_entries(files, (), laws=False) if entry.key != "vehicles"]


def _sim_time(entries: Sequence[Entry]) -> bool:
    try:
        return bool(entries) and flag(entries[-1].value)
    except InputError as error:
        raise InputError(f"{entries[-1].source}: 'use_sim_time' {error}.") from None


def as_flown(config: Config, told: Mapping[str, Any]) -> Config:
    """One set from those that the nodes have `told`: each value from the node that uses it."""
    values = {}
    for role, own in sorted(told.items(), key=lambda pair: pair[0] != "bridge"):
        for key, value in own.items() if isinstance(own, dict) else ():
            user = "attitude" if key == "spare_controllers" else live_node(key)
            if (user or key in SPECS) and role in ("bridge", user):
                values[key] = value
    try:
        return changed(config, values)
    except InputError:  # The journals still have each node's own.
        return config
