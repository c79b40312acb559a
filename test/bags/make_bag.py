"""Writes the tiny bag that later releases must still read. Run it once for each format version.

It holds a take-off, a goal, a swap of the law, the start of a landing, and a stop. Commit it with
the very code that wrote it: the tests replay it under that commit.
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # Not an installed copy.

from flights import Flown

from multicopter_attitude.bag.writer import FORMAT_VERSION
from multicopter_attitude.control.algebra import IDENTITY, Vec3
from multicopter_attitude.interfaces.messages import Pose

path = Path(__file__).parent / f"format_{FORMAT_VERSION}"
if path.exists():
    sys.exit(f"{path} exists. Delete it first, but only if no release has had it.")
rates = {"crazyswarm2.command_rate": 50, "sim.mocap_rate": 50, "mocap.min_rate": 40}
flown = Flown(None, rates | {"flight.takeoff_height": 0.2}, bag=path)
flown.wait(1.0)
reply = flown.request("takeoff")
assert reply.ok, reply.text
flown.until("takeoff")
flown.stack.publish("goal", Pose(0, Vec3(0.1, 0.0, 0.3), IDENTITY))
flown.until("flying")
flown.wait(0.4)
assert flown.stack.call("attitude", "parameters", {"controller": "rotation_vector"}).ok
assert flown.request("land").ok
flown.wait(0.3)
assert flown.request("stop").ok
flown.wait(0.1)
flown.stack.write_journals(only_due=False)
flown.flight.bag.close()
