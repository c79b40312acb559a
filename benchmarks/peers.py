"""The peers that our speed is measured beside. Each runs in an environment of its own.

`measure(peer, function)` runs one function of a benchmark script there, and makes the environment
on first use. So such a script must import multicopter_attitude only inside its own functions.
"""

import inspect
import json
import os
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from pathlib import Path
from typing import Any

PEERS = {"rotorpy": "rotorpy==3.0.0", "crazyflow": "crazyflow==0.4.0"}
FOLDER = Path(__file__).resolve().parents[1] / ".venv-peers"

_CALL = """
import json, runpy, sys
path, name, arguments = sys.argv[1:]
print("\\n" + json.dumps(runpy.run_path(path)[name](*json.loads(arguments))))
"""


def python_of(peer: str) -> Path:
    """The interpreter that has `peer` installed."""
    folder = FOLDER / peer
    python, stamp = folder / "bin" / "python", folder / "installed.txt"
    if not (stamp.is_file() and stamp.read_text() == PEERS[peer]):
        print(f"Installing {PEERS[peer]} in {folder}", file=sys.stderr)
        venv.create(folder, with_pip=True, symlinks=True)
        subprocess.run([python, "-m", "pip", "install", "-q", PEERS[peer]], check=True)
        stamp.write_text(PEERS[peer])
    return python


def measure(peer: str, function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)` in the peer's environment. Arguments and result must suit JSON."""
    script = Path(inspect.getfile(function)).resolve()
    command = [str(python_of(peer)), "-c", _CALL, str(script), function.__name__]
    done = subprocess.run(
        [*command, json.dumps(arguments)],
        env=os.environ | {"PYTHONPATH": str(script.parent)},
        cwd=FOLDER,  # MuJoCo leaves a log where it runs.
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def rotorpy_closed_loop(seconds: float = 10.0, repeats: int = 3) -> dict[str, float]:
    """RotorPy's Crazyflie and SE3Control at its default 100 Hz, flying a step of 1 m.

    Gives `speed` in vehicle-seconds per second and `update`, the seconds for one call of the
    controller, each from the best repeat. Its sensors and logging are left out, in its favour.
    Call it through `measure("rotorpy", rotorpy_closed_loop)`.
    """
    import numpy as np
    from rotorpy.controllers.quadrotor_control import SE3Control
    from rotorpy.trajectories.hover_traj import HoverTraj
    from rotorpy.vehicles.crazyflie_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    step, goal = 0.01, np.array([0.6, 0.0, 0.8])
    steps, totals, updates = round(seconds / step), [], []
    for _ in range(repeats):
        vehicle, controller = Multirotor(quad_params), SE3Control(quad_params)
        reference, state = HoverTraj(goal), vehicle.initial_state
        start, controlling = time.perf_counter(), 0.0
        for i in range(steps):
            flat = reference.update(i * step)
            before = time.perf_counter()
            command = controller.update(i * step, state, flat)
            controlling += time.perf_counter() - before
            state = vehicle.step(state, command, step)
        totals.append(time.perf_counter() - start)
        updates.append(controlling / steps)
        assert np.linalg.norm(state["x"] - goal) < 0.1, "RotorPy did not reach its goal"
    return {"speed": seconds / min(totals), "update": min(updates)}
