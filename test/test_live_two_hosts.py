"""Two vehicles whose nodes run on two hosts, which are network namespaces with no route out."""

import json
import shutil
import subprocess
import sys

import pytest
from live import ROOT

from multicopter_attitude.nodes.common import server_types

pytestmark = [pytest.mark.live, pytest.mark.alone]
APART = ["unshare", "--map-root-user", "--net"]


@pytest.mark.parametrize("starter", ["executables", "fly"])
def test_both_fly_and_one_call_stops_both(tmp_path, starter):
    trial = [*APART, "ip", "link", "add", "type", "veth"]
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))) or subprocess.call(trial):
        pytest.skip("network namespaces with a cable between them cannot be made here")
    if starter == "fly" and not server_types.REAL:
        pytest.skip("`fly` without --sim needs Crazyswarm2's messages")
    command = [*APART, sys.executable, ROOT / "test/two_hosts.py", starter]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    seen = json.loads(done.stdout)
    assert seen.pop("packets") > 200  # The far vehicle's commands came over the cable.
    assert seen == {"before": ["flying"] * 2, "after": ["stopped"] * 2, "why": ["stop"] * 2}
