"""Reads `--ros-args`.

Parameters go through our own reader and schema, and never reach rcl. Its parser would refuse
`[1, 2.5]` or a file with a BOM, and would let a misspelt name pass.
"""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from multicopter_attitude.config.files import (
    SHARED_NODES,
    VEHICLE_NODES,
    Entry,
    file_entries,
    read_entries,
    setting_entry,
)
from multicopter_attitude.config.values import OWN_PREFIX, SPECS
from multicopter_attitude.errors import InputError

_NODES = (*VEHICLE_NODES, *SHARED_NODES)
_RULE = re.compile(r"(?:(\w+):(?!//))?(.+?):=(.*)", re.S)
_NAMESPACE = re.compile(r"/|(/[A-Za-z_]\w*)+", re.A)


class Remap(NamedTuple):
    node: str
    """The name of the one node that it is for, if it has one."""
    old: str
    new: str

    def __str__(self) -> str:
        return f"{self.node}:" * bool(self.node) + f"{self.old}:={self.new}"


class RosArguments(NamedTuple):
    entries: tuple[Entry, ...] = ()
    """From `-p` and `--params-file`, in their order, and not checked yet."""
    remaps: tuple[Remap, ...] = ()
    others: tuple[str, ...] = ()
    """Such as `--log-level`."""

    def for_rclpy(self) -> list[str]:
        rules = [word for remap in self.remaps for word in ("-r", str(remap))]
        return ["--ros-args", *rules, *self.others]

    def name_of(self, node: str) -> str:
        return self._special(node, "__node", "__name") or node

    def namespace_of(self, node: str) -> str | None:
        """It is empty for the root, and None if no rule gives one."""
        given = self._special(self.name_of(node), "__ns")
        if given is not None and not _NAMESPACE.fullmatch(given):
            raise InputError(f"__ns:={given} is not a full namespace, such as /lab/cf1.")
        return given and given.rstrip("/")

    def _special(self, node: str, *names: str) -> str | None:
        """As in rcl, the first rule wins."""
        return next((r.new for r in self.remaps if r.old in names and r.node in ("", node)), None)


def split_arguments(argv: Sequence[str]) -> tuple[list[str], RosArguments]:
    """The program's own words, and what stands between each `--ros-args` and its `--`."""
    own: list[str] = []
    others: list[str] = []
    entries: list[Entry] = []
    remaps: list[Remap] = []
    inside, words = False, iter(argv)
    for word in words:
        if word == "--ros-args" or (inside and word == "--"):
            inside = word != "--"
        elif not inside:
            own.append(word)
        elif word == "--params-file":
            if not (file := next(words, "")):
                raise InputError("--params-file needs a file.")
            entries += file_entries(Path(file))
        elif word in ("-p", "--param"):
            node, key, value = _rule(word, next(words, ""))
            entry = setting_entry(f"{key}={value}")._replace(source="-p")
            entries.append(entry._replace(nodes=f"/**/{node}") if node else entry)
        elif word in ("-r", "--remap"):
            remaps.append(_rule(word, next(words, "")))
        else:
            others.append(word)
    return own, RosArguments(tuple(entries), tuple(remaps), tuple(others))


def _rule(flag: str, text: str) -> Remap:
    if not (match := _RULE.fullmatch(text)):
        raise InputError(f"{flag} {text}: write NAME:=VALUE.")
    return Remap(match[1] or "", match[2], match[3])


def our_sections(entries: Sequence[Entry]) -> list[Entry]:
    """Without a lab's sections for its other nodes. One with a value of ours is not such."""
    ours = {entry.nodes for entry in entries if _names_us(entry.nodes) or _is_ours(entry)}
    return [entry for entry in entries if entry.nodes in ours]


def _names_us(nodes: str) -> bool:
    return nodes == "/**" or nodes.rpartition("/")[2] in _NODES


def _is_ours(entry: Entry) -> bool:
    """By its key, if that is one of our dotted ones or nearly so. Others need a fitting value."""
    if "." in entry.key:
        return entry.key.startswith(OWN_PREFIX) or bool(
            get_close_matches(entry.key, SPECS, 1, 0.85)
        )
    try:
        return bool(read_entries((), [entry], laws=False))
    except InputError:
        return "*" in entry.nodes.rpartition("/")[2] and bool(
            get_close_matches(entry.key, SPECS, 1, 0.85)
        )
