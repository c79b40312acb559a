"""Explains a library that does not import, and names the command that cures it.

On a ROS installation NumPy and its dependants come from apt. They break once pip lays NumPy 2
over them, as `pip install cflib` does.
"""

import contextlib
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path

import numpy

from multicopter_attitude.errors import InputError

_BUILT_ON_NUMPY = ("transforms3d", "matplotlib", "scipy")
_FROM_PIP = ("mcap", "rosbags", "plotly", "lz4", "zstandard")


def pip(verb: str, arguments: str) -> str:
    """The command, with the consent that Ubuntu 24.04 asks for outside a venv."""
    managed = (Path(sysconfig.get_path("stdlib")) / "EXTERNALLY-MANAGED").is_file()
    consent = ""
    if managed and sys.prefix == sys.base_prefix:
        consent = "--user " * (verb == "install") + "--break-system-packages "
    return f"pip {verb} {consent}{arguments}"


def cflib_command() -> str:
    """cflib asks for NumPy 2, but the parts that Crazyswarm2 uses run on NumPy 1.21."""
    cflib = pip("install", '--no-deps "cflib>=0.1.32"')
    return f"{pip('install', 'pyusb libusb-package')} && {cflib}"


@contextlib.contextmanager
def explaining_imports() -> Iterator[None]:
    """Turns a failed import that we know the cure for into an InputError."""
    try:
        yield
    except (ImportError, AttributeError, ValueError) as error:
        if text := _missing(error) or _numpy_clash(error):
            raise InputError(text) from error
        raise


def _missing(error: Exception) -> str:
    if not (isinstance(error, ModuleNotFoundError) and error.name in _FROM_PIP):
        return ""
    command = pip("install", '"mcap>=1.5" "rosbags>=0.11" plotly')
    return f"{error.name} is not installed, and rosdep does not bring it. Run `{command}`."


def _numpy_clash(error: Exception) -> str:
    if isinstance(error, ModuleNotFoundError) or numpy.__version__.startswith("1."):
        return ""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        parts = str(frame.f_globals.get("__name__")).split(".")
        if frame.f_code.co_name == "<module>" and parts[0] in _BUILT_ON_NUMPY:
            text = f"{parts[0]} does not import under NumPy {numpy.__version__}."
            if Path(frame.f_code.co_filename).is_relative_to(Path(numpy.__file__).parents[1]):
                return f"{text} Run `{pip('install', f'--upgrade {parts[0]}')}`."
            return (
                f"{text} pip has laid that over the system's own, as `pip install cflib` does. "
                f"Run `{pip('uninstall', 'numpy scipy')}` to uncover the system's again."
            )
    return ""
