"""The shipped parameter files that `check`, `fly` and `simulate` read under the user's own.

The launch files start `fly`, so this one place makes what `check` vets the same as what flies.
"""

import argparse
from pathlib import Path

from multicopter_attitude.cli.common import given_entries, load_configs
from multicopter_attitude.config import Config
from multicopter_attitude.config.files import sets_for
from multicopter_attitude.config.schema import Geofence
from multicopter_attitude.config.shipped import config_folder
from multicopter_attitude.errors import InputError
from multicopter_attitude.missions.airspace import describe

FENCE_KEYS = ("geofence.min", "geofence.max")


def load_with_defaults(args: argparse.Namespace, simulated: bool) -> list[Config]:
    """A simulation that rehearses no file of the user's is in no lab, and leaves lab.yaml out."""
    if simulated and not has_own_file(args):
        files = _installed("controller.yaml")
    elif simulated:
        files = _installed("controller.yaml", "lab.yaml")
    else:
        files = [config_folder() / "controller.yaml", config_folder() / "lab.yaml"]
    return load_configs(argparse.Namespace(**vars(args) | {"params": [*files, *args.params]}))


def has_own_file(args: argparse.Namespace) -> bool:
    """`make demo` and sim.launch.py pass these two, which are not the user's."""
    ours = {file.resolve() for file in _installed("controller.yaml", "sim.yaml")}
    return any(Path(file).resolve() not in ours for file in args.params)


def unset_fence_keys(args: argparse.Namespace, vehicle: str) -> list[str]:
    """The corners of the geofence that the user has left to the defaults."""
    given = sets_for(given_entries(args), vehicle)
    return [key for key in FENCE_KEYS if key not in given]


def describe_fence(fence: Geofence) -> str:
    return f"from {describe(fence.min)} to {describe(fence.max)} m"


def _installed(*names: str) -> list[Path]:
    """A simulation can do without the config folder. A real flight needs lab.yaml's fence."""
    try:
        return [config_folder() / name for name in names]
    except InputError:
        return []
