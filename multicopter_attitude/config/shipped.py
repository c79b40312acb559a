"""Finds the files that we ship in config/."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from multicopter_attitude.errors import InputError

PACKAGE = "multicopter_attitude"


def config_folder() -> Path:
    for folder in _candidates():
        if (folder / "controller.yaml").is_file():
            return folder
    raise InputError("The package's config folder was not installed.")


def _candidates() -> Iterator[Path]:
    """A checkout's, a ROS workspace's, and that of pip, which needs no ROS."""
    yield Path(__file__).resolve().parents[2] / "config"
    with contextlib.suppress(ImportError, LookupError, OSError):
        from ament_index_python import get_package_share_path

        yield get_package_share_path(PACKAGE) / "config"
    import importlib.metadata  # Late: it is slow, and the last resort.

    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        files = importlib.metadata.files(PACKAGE) or []
        yield from (Path(f.locate()).resolve().parent for f in files if f.name == "controller.yaml")
