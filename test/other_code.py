"""Runs commands under another copy of the package."""

import json
import os
import subprocess
import sys

_COMMANDS = """
import json, sys
from verbs import run
print(json.dumps([run(*words) for words in json.loads(sys.argv[1])]))
"""


def run_with(folder, *commands):
    """The exit status and the JSON of each, by the package in `folder`."""
    words = json.dumps(commands, default=str)
    places = os.pathsep.join([str(folder), os.path.dirname(__file__)])
    done = subprocess.run(
        [sys.executable, "-c", _COMMANDS, words],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": places},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
