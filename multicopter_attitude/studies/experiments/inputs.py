"""Copies of the files that an experiment reads, so that it can be flown again without them."""

import contextlib
import inspect
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import yaml

from multicopter_attitude.control.loading import BUILT_IN_LAWS, find_class
from multicopter_attitude.errors import InputError
from multicopter_attitude.textfiles import read_text, read_yaml, user_path

_MAX_BYTES = 5_000_000


def mission_texts(path: Path) -> dict[str, str]:
    """Of a mission that has been read without fault. Its trajectories come to lie beside it."""
    if path.suffix.lower() == ".csv":
        return {path.name: read_text(path, _MAX_BYTES)}
    tree, files = read_yaml(path), {}
    steps = tree if isinstance(tree, list) else tree["steps"]
    for index, step in enumerate(steps):
        if isinstance(step, dict) and (given := step.get("trajectory")):
            options = given if isinstance(given, dict) else {"file": given}
            name = f"step_{index + 1}.csv"
            files[name] = read_text(path.parent / user_path(str(options["file"])), _MAX_BYTES)
            steps[index] = {"trajectory": options | {"file": name}}
    return {path.name: yaml.safe_dump(tree, sort_keys=False), **files}


@contextlib.contextmanager
def mission_file(texts: Mapping[str, str]) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            if Path(name).name != name:
                raise InputError(f"The experiment's mission has a file called '{name}'.")
            Path(folder, name).write_text(text, encoding="utf-8")
        yield Path(folder, next(iter(texts)))


def law_sources(laws: Sequence[str]) -> dict[str, str]:
    """It is empty for a law that comes without its source."""
    sources = {}
    for law in laws:
        if law not in BUILT_IN_LAWS:
            module, sources[law] = inspect.getmodule(find_class(law)), ""
            with contextlib.suppress(OSError, TypeError):
                sources[law] = inspect.getsource(module)  # type: ignore[arg-type]
    return sources
