"""Keeps a simulation or a replay to itself: on loopback, and out of the lab's ROS domain."""

import fcntl
import importlib.util
import shlex
import socket
import tempfile
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import IO

from multicopter_attitude.errors import InputError

PRIVATE_DOMAINS = range(71, 102)
"""Above the numbers that labs tend to pick, and below Linux's ephemeral ports."""
# Each of these can lead discovery to another computer, whatever its range.
_WAYS_OUT = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_SUPER_CLIENT",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)
MANY_PROCESSES = "<Discovery><MaxAutoParticipantIndex>119</MaxAutoParticipantIndex></Discovery>"
"""On loopback, Cyclone DDS stops at 9 processes on Humble and at 32 on Jazzy. With more than 119,
its ports would run into the next domain's. This adds no way out. It was tried with bare
participants of Cyclone 0.10.5, and not with our nodes."""
_held: list[IO[str]] = []


def isolate(environment: MutableMapping[str, str], always_move: bool = False) -> str:
    """Changes `environment`, and returns the shell line with which other terminals can join.

    A shell that is already on loopback, in a domain that it names, keeps that domain. The bridge
    then still refuses to run beside a real Crazyswarm2 server.
    """
    ranged = knows_discovery_range()
    local = ranged and environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    local = local or environment.get("ROS_LOCALHOST_ONLY") == "1"
    leaky = {environment.pop(name, "") for name in _WAYS_OUT} - {"", MANY_PROCESSES}
    domain = environment.get("ROS_DOMAIN_ID", "")
    if always_move or leaky or not (local and domain):
        domain = str(free_domain(avoid=domain))
    settings = {"ROS_DOMAIN_ID": domain, "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    environment.pop("ROS_LOCALHOST_ONLY", None)
    if not ranged:
        settings["ROS_LOCALHOST_ONLY"] = "1"
    if "cyclone" in environment.get("RMW_IMPLEMENTATION", ""):
        settings["CYCLONEDDS_URI"] = MANY_PROCESSES  # A terminal that joins needs an index too.
    environment.update(settings, CYCLONEDDS_URI=MANY_PROCESSES)
    environment["SKIP_DEFAULT_XML"] = "1"  # Fast DDS would read profiles from the working folder.
    if "zenoh" in environment.get("RMW_IMPLEMENTATION", ""):
        environment["RMW_IMPLEMENTATION"] = "rmw_fastrtps_cpp"  # Zenoh ignores the range.
    return "export " + " ".join(f"{name}={shlex.quote(value)}" for name, value in settings.items())


def knows_discovery_range() -> bool:
    """Humble has only ROS_LOCALHOST_ONLY, which later releases warn about.

    The test is for a package that came with the range, in Iron, as ROS_DISTRO may be unset.
    """
    return importlib.util.find_spec("type_description_interfaces") is not None


def free_domain(avoid: str = "") -> int:
    """A domain that nothing on this computer uses. It stays reserved until this process ends."""
    for domain in PRIVATE_DOMAINS:
        if str(domain) == avoid:
            continue
        try:
            lock = _lock_file(str(domain)).open("a")
        except OSError:
            continue
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The discovery ports of a domain's first participants, by the RTPS standard.
            for participant in range(8):
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))
        except OSError:
            lock.close()
            continue
        _held.append(lock)
        return domain
    raise InputError("No ROS domain from 71 to 101 is free. End some other simulations.")


def in_own_domain(environment: Mapping[str, str]) -> bool:
    """Whether this process has found that domain empty, and has reserved it."""
    file = _lock_file(environment.get("ROS_DOMAIN_ID", ""))
    return any(lock.name == str(file) for lock in _held)


def _lock_file(domain: str) -> Path:
    return Path(tempfile.gettempdir()) / f"multicopter_attitude_{domain}.lock"
