"""Starts our executables as launch would. As a program, it runs those of its JSON argument."""

import json
import signal
import subprocess
import sys
from pathlib import Path

VEHICLE = ("bridge", "position", "attitude", "guard")


def executable(role):
    """Where pip or colcon has put it."""
    beside = Path(sys.executable).with_name(f"{role}_node")
    if beside.is_file():
        return str(beside)
    from ament_index_python import get_package_prefix

    return f"{get_package_prefix('multicopter_attitude')}/lib/multicopter_attitude/{role}_node"


def command(role, line=""):
    return [executable(role), "--ros-args", *line.split()]


def together(*commands):
    """One command that runs all these in its process group, and prints their exit statuses."""
    return [sys.executable, __file__, json.dumps(commands, default=str)]


if __name__ == "__main__":
    signal.signal(signal.SIGINT, lambda *_: None)
    children = [subprocess.Popen(words, stdout=sys.stderr) for words in json.loads(sys.argv[1])]
    print(json.dumps([child.wait() for child in children]))
