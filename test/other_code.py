"""Runs commands under another copy of the package."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
RELEASE_0_1_0 = "a19d3cb"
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


def git(*words):
    done = shutil.which("git") and subprocess.run(
        ["git", *words], cwd=ROOT, capture_output=True, check=False
    )
    if not (done and done.returncode == 0 and done.stdout):
        pytest.skip("this copy of the project lacks the history that has the code that flew")
    return done.stdout


def unpacked(commit, folder):
    archive = git("archive", "--format=zip", commit, "multicopter_attitude")
    zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
    return folder
