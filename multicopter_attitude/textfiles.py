"""Reads text and YAML files as people really save them."""

import logging
import os
from pathlib import Path
from typing import Any

import yaml
from bs4.dammit import UnicodeDammit

from multicopter_attitude.errors import InputError

MAX_YAML_BYTES = 1_000_000
MAX_YAML_VALUES = 100_000

logging.getLogger("bs4.dammit").setLevel(logging.ERROR)  # It warns about every empty file.


def is_plain(text: str) -> bool:
    """Whether the system can take it as a name. YAML's escapes can write text that it cannot."""
    try:
        return b"\0" not in os.fsencode(text)
    except UnicodeError:
        return False


def user_path(name: str) -> Path:
    """A path from a file, with `~` as the shell takes it: `~lock.csv` is nobody's home."""
    if not is_plain(name):
        raise InputError(f"{name!r} cannot be a file's name.")
    return Path(os.path.expanduser(name))


def read_text(path: Path, max_bytes: int) -> str:
    """The text with plain line ends and spaces, from UTF-8, UTF-16 or Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes / 1e6:g} MB.")
    # A byte-order mark wins over these. Latin-1 takes the five bytes that Windows-1252 lacks.
    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""
    if "\0" in text:
        raise InputError(f"{path} is not a text file.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, where PyYAML would silently drop the first."""

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError, TypeError, OverflowError):
            # PyYAML trusts a value to suit its tag, as `!!bool maybe` and `2025-13-01` do not.
            what = repr(node.value[:40]) if isinstance(node, yaml.ScalarNode) else "this"
            problem = f"{what} is not a valid {node.tag.rpartition(':')[2]}"
            raise yaml.MarkedYAMLError(problem=problem, problem_mark=node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    problem = f"'{key.value}' stands twice; merge the two"
                    raise yaml.MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def _decimal(loader: _Loader, node: Any) -> Any:
    # YAML 1.1 would read 010 as eight.
    return int(node.value) if node.value.lstrip("+-").isdigit() else loader.construct_yaml_int(node)


def _list(loader: _Loader, node: Any) -> Any:
    return loader.construct_sequence(node, deep=True)


_Loader.add_constructor("tag:yaml.org,2002:int", _decimal)
# ROS 2 launch writes a node's lists with this tag.
_Loader.add_constructor("tag:yaml.org,2002:python/tuple", _list)


def yaml_value(text: str) -> Any:
    """One value as a file would give it. What is not YAML stays text."""
    try:
        return yaml.load(text, _Loader)
    except (yaml.YAMLError, ValueError, OverflowError, RecursionError):
        return text


def read_yaml(path: Path) -> Any:
    text = read_text(path, MAX_YAML_BYTES)
    try:
        tree = yaml.load(text.expandtabs(2), _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        tabs = [n for n, row in enumerate(text.split("\n"), 1) if row.lstrip(" ").startswith("\t")]
        hint = f" Line {tabs[0]} is indented with a tab; use spaces." if tabs else ""
        raise InputError(f"{path}{line}: {error.problem}.{hint}") from None
    except yaml.reader.ReaderError as error:
        row = text.expandtabs(2).count("\n", 0, error.position) + 1
        raise InputError(f"{path}, line {row}: it holds a control character.") from None
    except RecursionError:
        raise InputError(f"{path} is not valid YAML: it is nested too deeply.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{path} is not valid YAML: {error}") from None
    # Aliases can make a small file endless.
    pending = [tree]
    for _ in range(MAX_YAML_VALUES):
        if not pending:
            return tree
        item = pending.pop()
        if isinstance(item, dict | list):
            pending.extend(item.values() if isinstance(item, dict) else item)
    raise InputError(f"{path} holds more than the limit of {MAX_YAML_VALUES} values.")
