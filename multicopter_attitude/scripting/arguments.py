"""Checks what a script passes in, and makes plain values of it."""

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from multicopter_attitude.config.files import Entry, dotted, setting_entry
from multicopter_attitude.config.values import number
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.lease import MAX_TIMEOUT, STALL

File = str | os.PathLike[str]
DEFAULT_TIMEOUT = 5.0


def plain(value: Any) -> Any:
    """Without NumPy's types, at any depth."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple) else value


def argument(name: str, convert: Callable[..., Any], value: Any, *limits: Any) -> Any:
    try:
        return convert(plain(value), *limits)
    except InputError as error:
        raise InputError(f"'{name}' {error}.") from None


def timeout_of(timeout: float) -> float:
    return float(argument("timeout", number, timeout, 2.0 * STALL, MAX_TIMEOUT, "s"))


def parameters_of(values: Mapping[str, Any] | None) -> dict[str, Any]:
    """By their dotted names."""
    if not isinstance(values, Mapping | None):
        example = '{"controller": "rotation_vector"}'
        raise InputError(f"'set' must be a dict, as in {example}, not {values!r}.")
    return dict(dotted(plain(values or {})))


def settings_from(values: Mapping[str, Any] | None) -> list[Entry]:
    """As from `--set`, so `cf2/KEY` is for one vehicle."""
    return [
        setting_entry(f"{key}=")._replace(source="set", value=value)
        for key, value in parameters_of(values).items()
    ]


def files_from(params: File | Iterable[File]) -> list[str]:
    files = params if isinstance(params, Iterable) and not isinstance(params, str) else [params]
    if isinstance(params, Mapping):
        raise InputError("'params' takes parameter files. Give a dict as 'set'.")
    return [path_from("params", file) for file in files]


def path_from(name: str, file: Any) -> str:
    if not (isinstance(file, str | os.PathLike) and os.fspath(file)):
        raise InputError(f"'{name}' must be a path, not {file!r}.")
    return os.path.expanduser(file)
