"""`connect`: a script joins a flight on live ROS 2 nodes."""

import contextlib
import os
import re
import secrets
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from queue import Empty
from typing import Any

from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.files import read_entries, sets_for
from multicopter_attitude.config.node_parameters import as_flown
from multicopter_attitude.config.values import live_node, number
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import modes
from multicopter_attitude.interfaces.topics import JOURNALED
from multicopter_attitude.launching.resources import require_ros
from multicopter_attitude.missions.pilot import Steps
from multicopter_attitude.scripting import arguments
from multicopter_attitude.scripting.arguments import DEFAULT_TIMEOUT, File
from multicopter_attitude.scripting.failures import Refused
from multicopter_attitude.scripting.pilot import ScriptPilot
from multicopter_attitude.scripting.vehicle import ScriptedVehicle

TICK = 0.05
DISCOVERY = 4.0
"""Seconds. Fast DDS may tell of an older node only every 3 s."""
STARTING = 20.0
"""Seconds that a flight which has been found gets for the rest of its nodes to start."""
AFTER_LAND_KEY = 10.0
"""Seconds. The key must also end a loop of flights, if it comes between two of them."""
LAST_WORDS = 0.6
"""Seconds in which the last orders arrive, and the recorder writes the landing to its file."""


def connect(
    vehicle: str = "cf1",
    *,
    out: File | None = None,
    set: Mapping[str, Any] | None = None,
    params: File | Iterable[File] = (),
    timeout: float = DEFAULT_TIMEOUT,
    wait: float = DISCOVERY,
) -> ScriptedVehicle:
    """A vehicle of the flight that runs in this ROS domain, as from `fly --mission none`.

    `vehicle` may have a namespace, as in `lab/cf7`. Of `set` and `params`, the law and its gains
    are applied. Other parameters, and `out`, must be what the flight was started with. In the air,
    a pause of over `timeout` seconds between two calls lands it. It looks for `wait` seconds.
    """
    if not (
        isinstance(vehicle, str) and re.fullmatch(r"(/?[A-Za-z]\w*)(/[A-Za-z]\w*)*", vehicle, re.A)
    ):
        raise InputError(f"'vehicle' must be a name such as cf1 or lab/cf7, not {vehicle!r}.")
    namespace, _, name = f"/{vehicle.lstrip('/')}".rpartition("/")
    timeout = arguments.timeout_of(timeout)
    wait = arguments.argument("wait", number, wait, 0.0, 3600.0, "s")
    bag = None if out is None else Path(arguments.path_from("out", out)).resolve()
    files, settings = arguments.files_from(params), arguments.settings_from(set)
    # The flight's attitude node imports the law, so this process need not be able to.
    values = sets_for(read_entries(files, settings, namespace, laws=False), name)
    require_ros(real_vehicle=False)
    link = LiveLink(Config(name, namespace=namespace), timeout, wait)
    try:
        _require_same(link, values, bag)
        _require_free(link)
    except BaseException:
        link.close()
        raise
    return ScriptedVehicle(link, values)


def _require_free(link: "LiveLink") -> None:
    name, mode = link.config.name, link.latest["status"].mode
    if link.config.mission not in ("", "none"):
        raise Refused(
            f"{name} was started to fly the mission {link.config.mission}. For a script, start "
            "it with `--mission none`."
        )
    if mode in modes.LATCHED:
        raise Refused(f"{name} has {mode}. {link.latest['status'].reason} Call reset first.")
    if (ago := 1e-9 * (link.latest["state"].stamp - link.latest["cancelled_at"])) < AFTER_LAND_KEY:
        raise Refused(
            f"{name} was told to land {ago:.0f} s ago, and someone may be walking up to it. No "
            f"script may take it for {AFTER_LAND_KEY:g} s after that."
        )


def _require_same(link: "LiveLink", values: Mapping[str, Any], bag: Path | None) -> None:
    """The flight has fixed these, and a script must not believe that it flies with others."""
    running, recorded = flatten(link.config), link.latest.get("bag")
    if bag and str(bag) != recorded:
        where = f"records to {recorded}" if recorded else "has no recorder"
        raise InputError(f"The flight {where}. Leave 'out' out, or start it with `--out {bag}`.")
    for key, value in values.items():
        unused = key in ("mission", "bag") or (
            key.startswith("sim.") and not running["sim.enabled"]
        )
        if not (unused or live_node(key) or value == running[key]):
            raise InputError(
                f"'{key}' cannot change in a running flight, which has {running[key]} and not "
                f"{value}. Start the flight with that value."
            )


class LiveLink:
    def __init__(self, vehicle: Config, timeout: float, wait: float) -> None:
        self._vehicle, self._name = vehicle, f"script_{os.getpid()}_{secrets.token_hex(2)}"
        self._join(wait)
        told = {role: self.latest[f"{role}_parameters"] for role in JOURNALED}
        told["attitude"] = told["attitude"] | {"controller": self.latest["controller"]}
        self.config = as_flown(vehicle, told)
        self.pilot = ScriptPilot(self.config, self._name, timeout, self.latest["state"].stamp)
        self._ran = self._cut_off = False

    @property
    def latest(self) -> Mapping[str, Any]:
        return self._node.client.latest

    def run(self, steps: Steps) -> None:
        self._ran = True
        try:
            self._feed(0.0)
            for _ in steps:
                self._carry_out()
                self._feed(TICK)
        finally:
            self._carry_out()

    def close(self) -> None:
        try:
            if self._ran:
                self._carry_out()
                time.sleep(LAST_WORDS)
        finally:
            self._node.close()

    def _join(self, wait: float) -> None:
        from multicopter_attitude.nodes.script_node import ScriptNode  # It needs ROS.

        node, began = ScriptNode(self._name, self._vehicle), time.monotonic()
        path = f"{self._vehicle.namespace}/{self._vehicle.name}"[1:]
        try:
            while lacking := node.client.lacking():
                found, waited = node.vehicles(), time.monotonic() - began
                starting = not found and node.client.under_fly()
                if path not in found and not starting and waited > wait:
                    raise Refused(_not_found(path, found, node.context.get_domain_id()))
                if waited > max(wait, STARTING):
                    status = node.client.latest.get("status")
                    why = "".join(f" {text}" for _, text in status.refusals) if status else ""
                    raise Refused(f"{path} does not answer on {', '.join(lacking)}.{why}")
                time.sleep(TICK)
        except BaseException:
            node.close()
            raise
        self._node = node

    def _feed(self, patience: float) -> None:
        """Hands the pilot all that has come. It waits for the first."""
        inbox, pilot = self._node.client.inbox, self.pilot
        with contextlib.suppress(Empty):
            while True:
                kind, value = inbox.get(timeout=patience)
                patience = 0.0
                if kind in pilot.INPUTS:
                    pilot.handle(kind, time.monotonic(), value)
        pilot.handle("state", time.monotonic(), self.latest["state"])
        pilot.handle("tick", time.monotonic())

    def _carry_out(self) -> None:
        try:
            for order, content in self.pilot.take_outputs():
                self._node.client.send(order, content)
        except Exception:
            if self._node.context.ok():
                raise
        if not (self._node.context.ok() or self._cut_off):
            self._rejoin()

    def _rejoin(self) -> None:
        """After the user's own `rclpy.init()`, Ctrl-C shuts all contexts down. We must land."""
        ended, self._cut_off = self._node, True
        self.pilot.handle("cancel", time.monotonic())
        if self.pilot.in_flight:
            with contextlib.suppress(Refused):  # The flight's watchdog lands it then.
                self._join(DISCOVERY)
                self._cut_off = False
                ended.close()


def _not_found(vehicle: str, found: list[str], domain: int) -> str:
    if found:
        return f"ROS domain {domain} has no {vehicle}, but it has {', '.join(found)}."
    return (
        f"No flight is running in ROS domain {domain}. Start `multicopter-attitude fly --mission "
        "none` in another terminal. If you add --sim, also run the `export` line that it prints "
        "before you start this script."
    )
