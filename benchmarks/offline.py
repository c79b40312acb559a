"""The control maths and `simulate`, beside RotorPy. It exits with 1 if a target is missed.

One cycle is the estimator, the reference, both laws and the command conversion, without the checks
of poses and the failsafes, beside `SE3Control.update`. `simulate` is the whole command, with its
start-up and its bag. RotorPy flies at 100 Hz, without start-up, sensors or logging.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import timeit

import peers
from verdicts import judge

ROUNDS = 7
FLIGHT = "steps: [takeoff: 1, go_to: [1, 0, 1], hold: 20, go_to: [0, 1, 2], hold: 20, land]"


def one_cycle() -> float:
    """Seconds from a pose to the wire's fields, on a moving reference with full feed-forward."""
    from multicopter_attitude.config import Config
    from multicopter_attitude.config.derived import cascade_of, law_of, wire_of
    from multicopter_attitude.control.algebra import UP, Quat, Vec3
    from multicopter_attitude.control.cascade import State
    from multicopter_attitude.control.trajectory import Setpoint, Trajectory, join, reference_at
    from multicopter_attitude.estimation import estimator

    cascade, law, wire = cascade_of(Config()), law_of(Config()), wire_of(Config())
    path = Trajectory([join(Setpoint(UP), Setpoint(Vec3(1.0, 1.0, 2.0), yaw=1.0), 3.0)])
    attitude = Quat(0.9, 0.1, -0.1, 0.2).normalized()
    before = State(0, Vec3(0.1, 0.1, 1.1), attitude)

    def cycle() -> None:
        state = estimator.update(before, Vec3(0.101, 0.102, 1.103), attitude, 0.01)
        reference = reference_at(0, path.at(1.0), cascade.drag)
        acceleration = cascade.limit(cascade.acceleration(state, reference))
        wrench = cascade.wrench(law, state, reference, acceleration)
        wire.command(0, cascade.rate_command(wrench.torque, state.rate_body), wrench.thrust)

    return timeit.timeit(cycle, number=20_000) / 20_000


def simulate(mission: str = "") -> float:
    """Flown seconds per second of the whole command, from its start to its exit.

    Without the name of a mission it flies FLIGHT.
    """
    from multicopter_attitude.bag.reader import open_bag

    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/flight.yaml", "w") as file:
            file.write(FLIGHT)
        words = ["simulate", f"--mission={mission or file.name}", f"--out={folder}/bag"]
        command = [sys.executable, "-m", "multicopter_attitude", *words]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        bag = open_bag(f"{folder}/bag")
        *_, (_, end, _) = bag.messages(["/cf1/sim/truth"])
    return 1e-9 * (end - bag.start) / seconds


def main() -> int:
    # In turns, and for about as long, since a shared machine's speed changes within seconds.
    rounds = []
    for _ in range(ROUNDS):
        rotorpy = peers.measure("rotorpy", peers.rotorpy_closed_loop, 20.0, 1)
        long, short = simulate(), simulate("hover")
        rounds.append((rotorpy["update"], one_cycle(), rotorpy["speed"], long, short))
    update, cycle, theirs, long, short = map(statistics.median, zip(*rounds, strict=True))
    times = f"{1e6 * cycle:.0f} us against {1e6 * update:.0f} us"
    met = [judge("Control maths over SE3Control.update", cycle / update, "<=", 1 / 3, times)]
    for name, ours in (("simulate", long), ("simulate --mission hover", short)):
        speeds = f"{ours:.1f} against {theirs:.1f} times real time"
        met.append(judge(f"{name} over RotorPy's closed loop", ours / theirs, ">=", 3, speeds))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
