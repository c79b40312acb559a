"""The speed and memory of a throw campaign, beside RotorPy and crazyflow.

Run it on a quiet machine. It exits with 1 if a target is missed.

Ours is the whole command. crazyflow flies its best batch size, compiled, with only its attitude
loop. Each figure is the best of three turns.
"""

import resource
import subprocess
import sys
import time

import peers

COUNT, REPEATS = 10_000, 3
TIMES_ROTORPY, MAX_MEGABYTES = 300, 1000


def crazyflow_batch(worlds: int) -> float:
    """Vehicle-seconds per second at 500 Hz with its own attitude loop, once it is compiled."""
    import crazyflow
    import numpy as np

    sim = crazyflow.Sim(worlds, drone="cf2x_P250", control="attitude", freq=500, device="cpu")
    sim.attitude_control(np.tile([0.0, 0.0, 0.0, 0.4], (worlds, 1, 1)))
    seconds = []
    for _ in range(1 + REPEATS):
        start = time.perf_counter()
        sim.step(sim.freq)
        position = np.asarray(sim.data.states.pos)
        seconds.append(time.perf_counter() - start)
    assert position[..., 2].min() > 0.1, "crazyflow's vehicles did not climb"
    return worlds / min(seconds[1:])


def campaign(count: int, law: str = "proportional_tilt") -> float:
    """Vehicle-seconds per second of the whole command, from its start to its exit."""
    from multicopter_attitude.studies.batch import DURATION

    command = [sys.executable, "-m", "multicopter_attitude", "throws", f"--count={count}"]
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        subprocess.run([*command, f"--set=controller={law}"], check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    return count * DURATION / min(seconds)


def main() -> int:
    from multicopter_attitude.studies.workers import core_count

    small, papers, predictive = campaign(1000), campaign(COUNT), campaign(COUNT, "predictive_tilt")
    ours = min(papers, predictive)
    # An upper bound: as if the command, its workers and their resource tracker were each as large
    # as the largest. It is read before any peer has run.
    megabytes = (core_count() + 2) * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1000
    rotorpy = peers.measure("rotorpy", peers.rotorpy_closed_loop)["speed"]
    crazyflow = {n: peers.measure("crazyflow", crazyflow_batch, n) for n in (1000, 4000, COUNT)}

    print(f"Vehicle-seconds per second, the best of {REPEATS} runs on {core_count()} cores")
    for label, speed in (
        (f"throws, {COUNT} vehicles", papers),
        ("the same, predictive_tilt", predictive),
        ("throws, 1000 vehicles", small),
        ("RotorPy, one vehicle", rotorpy),
        *((f"crazyflow, {n} vehicles", speed) for n, speed in crazyflow.items()),
    ):
        print(f"  {label:28}{speed:10.1f}")
    best = max(crazyflow.values())
    targets = {
        f"{ours / rotorpy:.0f} times RotorPy; target {TIMES_ROTORPY}": (
            ours >= TIMES_ROTORPY * rotorpy
        ),
        f"{ours / best:.2f} times crazyflow's best; target 1": ours >= best,
        f"under {megabytes:.0f} MB; target {MAX_MEGABYTES}": megabytes <= MAX_MEGABYTES,
    }
    for text, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'}  {text}")
    return 0 if all(targets.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
