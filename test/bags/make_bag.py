"""Writes the tiny bag that later releases must still replay. Run it once for each format version.

It holds a take-off, a swap of the law, the start of a landing, and a stop.
"""

import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from flights import Flown

from multicopter_attitude.bag.writer import FORMAT_VERSION

path = Path(__file__).parent / f"format_{FORMAT_VERSION}"
shutil.rmtree(path, ignore_errors=True)
rates = {"crazyswarm2.command_rate": 50, "sim.mocap_rate": 50, "mocap.min_rate": 40}
flown = Flown(None, rates | {"flight.takeoff_height": 0.2}, bag=path)
flown.wait(1.0)
reply = flown.request("takeoff")
assert reply.ok, reply.text
flown.until("flying")
assert flown.stack.call("attitude", "parameters", {"controller": "rotation_vector"}).ok
assert flown.request("land").ok
flown.wait(0.3)
assert flown.request("stop").ok
flown.wait(0.1)
flown.stack.write_journals(only_due=False)
flown.flight.bag.close()
