"""Flies two vehicles on two hosts, and stops both with one call. Prints what it saw as JSON.

Run it in a network namespace of its own, which is the first host. It makes the second, and one
cable between them. Neither has a route out. With the argument `fly`, that command runs each host.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from executables import VEHICLE, command
from live import COMMAND, LATCHED, Odometry, String, Trigger, Watcher

NAMES = ("cf1", "cf2")


def ip(*lines, inside=()):
    for line in lines:
        subprocess.run([*inside, "ip", *line.split()], check=True)


def main(by_fly):
    links = subprocess.check_output(["ip", "-j", "address"])
    assert not any(link["addr_info"] for link in json.loads(links)), "This is a real host."
    far = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; exec cat"], stdin=-1, stdout=-1)
    far.stdout.readline()
    there = ["nsenter", f"--net=/proc/{far.pid}/ns/net"]
    ip(f"link add name near type veth peer name far netns {far.pid}")
    for number, (cable, inside) in enumerate((("near", ()), ("far", there)), 1):
        up = (
            "link set lo up",
            f"link set dev {cable} up",
            f"address add 10.9.9.{number}/24 dev {cable}",
        )
        ip(*up, f"route add 224.0.0.0/4 dev {cable}", inside=inside)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    os.environ.pop("ROS_LOCALHOST_ONLY", None)
    values = {"vehicles": NAMES, "flight.takeoff_height": 0.5, "crazyswarm2.command_rate": 50}
    values |= {"geofence.min": [-3, -3, -1], "geofence.max": [3, 3, 3], "sim.enabled": True}
    Path("lab.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    commands = [command("sim", "--params-file lab.yaml")]
    for name, inside in zip(NAMES, ((), there), strict=True):
        own = [command(role, f"-r __ns:=/{name} --params-file lab.yaml") for role in VEHICLE]
        fly = [*COMMAND, "fly", "--params=lab.yaml", f"--only={name}", f"--out={name}"]
        commands += [[*inside, *words] for words in ([fly] if by_fly else own)]
    nodes = [subprocess.Popen(words, stdout=sys.stderr) for words in commands]
    try:
        with Watcher() as watcher:
            print(json.dumps(fly_and_stop(watcher)))
    finally:
        for node in nodes:
            node.terminate()
        deadline = time.monotonic() + 30
        for node in nodes:
            try:
                node.wait(max(deadline - time.monotonic(), 0.1))
            except subprocess.TimeoutExpired:
                node.kill()
        far.kill()


def fly_and_stop(watcher):
    for name in NAMES:
        watcher.watch(String, f"/{name}/control/status", LATCHED)
    truths = [watcher.watch(Odometry, f"/{name}/sim/truth", 1) for name in NAMES]

    def statuses(key):
        seen = [watcher.seen[f"/{name}/control/status"] for name in NAMES]
        return [json.loads(messages[-1].data)[key] if messages else None for messages in seen]

    def heights():
        return [truth[-1].pose.pose.position.z for truth in truths]

    watcher.context_for_failure = lambda: str(statuses("refusals"))
    watcher.until(lambda: statuses("refusals") == [[], []] and all(truths))
    for name in NAMES:
        assert watcher.call(Trigger, f"/{name}/control/takeoff", Trigger.Request()).success
    watcher.until(lambda: min(heights()) > 0.45)
    before = statuses("mode")
    watcher.call(Trigger, "/all/control/stop", Trigger.Request())
    watcher.until(lambda: heights() == [0.0, 0.0] and all(statuses("failsafe")))
    (link,) = json.loads(subprocess.check_output(["ip", "-j", "-s", "link", "show", "dev", "near"]))
    packets = link["stats64"]["rx"]["packets"]
    return {
        "before": before,
        "after": statuses("mode"),
        "why": statuses("failsafe"),
        "packets": packets,
    }


if __name__ == "__main__":
    main(sys.argv[1:] == ["fly"])
