"""Finds the files that we ship in config/. The launch files import this, so it stays light."""

from pathlib import Path

from multicopter_attitude.errors import InputError


def config_folder() -> Path:
    """In a checkout, or below the prefix into which pip or colcon has installed us."""
    package = Path(__file__).absolute().parents[1]
    shared = [parent / "share" / package.name / "config" for parent in package.parents]
    for folder in (package.resolve().parent / "config", *shared):
        if (folder / "controller.yaml").is_file():
            return folder
    raise InputError("The package's config folder was not installed.")
