"""What happens before a flight on live nodes: waiting for the server, and `check`'s questions."""

import math
import time
from typing import Any

import numpy as np

from multicopter_attitude.config.derived import preset_of
from multicopter_attitude.crazyflie.telemetry import LOG_TOPIC
from multicopter_attitude.interfaces.topics import server_name
from multicopter_attitude.lab.frame_check import Recording, check_frames
from multicopter_attitude.lab.review import CheckFinding
from multicopter_attitude.launching.session import PATIENCE, Session
from multicopter_attitude.nodes.common import server_types
from multicopter_attitude.nodes.common.poses import PoseSubscription
from multicopter_attitude.nodes.operator_node import VehicleClient

SETTLED = 3.0
"""Seconds for which a refusal must last, so that it is not just a part of starting up."""
_LINK_CODES = {"no_server", "no_log", "no_status"}
_MOVES = (
    "Pick the vehicle up, and lift it by half a metre. Keep your fingers off the markers.",
    "Rock it nose up and nose down, by 30 degrees or more, about once a second.",
    "Rock it to the left and to the right.",
    "Hold it level, and turn it to the left and to the right.",
)


def await_server(session: Session) -> None:
    """A server's first connection fetches the vehicle's tables, which is slow over the radio."""
    vehicles = session.operator.vehicles.values()
    session.run_until(
        lambda: all(s.status and _LINK_CODES.isdisjoint(dict(s.status.refusals)) for s in vehicles),
        1.5 * PATIENCE,
    )


def preflight(session: Session, seat: VehicleClient, starting_server: bool) -> list[CheckFinding]:
    """What bars a take-off once the handshake is over."""
    name = seat.config.name
    _settle(session, seat, starting_server)
    if not seat.status:
        return [CheckFinding("error", "no_bridge", f"{name}: The bridge did not start.")]
    findings = [
        CheckFinding("error", code, f"{name}: {text}") for code, text in seat.status.refusals
    ]
    if not findings:
        status = seat.status
        text = f"{name} is ready: {status.battery:.2f} V, poses at {status.pose_rate:.0f} Hz."
        findings.append(CheckFinding("info", "ready", text))
    if preset_of(seat.config).brushless:
        text = (
            f"{name} is brushless and takes no rates unarmed, so the signs and the rate mode are "
            "proved only when a take-off has armed it."
        )
        findings.append(CheckFinding("warning", "handshake_deferred", text))
    return findings


def _settle(session: Session, seat: VehicleClient, starting_server: bool) -> None:
    codes: set[str] = set()
    since = math.inf

    def settled() -> bool:
        nonlocal codes, since
        if not seat.status:
            return False
        before, codes = codes, {code for code, _ in seat.status.refusals}
        if codes != before:
            since = time.monotonic()
        starting = starting_server and codes & _LINK_CODES
        over = seat.status.handshake in ("waiting", "passed", "failed")
        lasting = time.monotonic() - since > SETTLED and "handshake" not in codes
        return not codes or (over and lasting and not starting)

    session.run_until(settled, 1.5 * PATIENCE)


def frames(
    session: Session, seat: VehicleClient, starting_server: bool, seconds: float
) -> tuple[list[CheckFinding], dict[str, Any]]:
    """Records the raw poses and the gyro while the user moves the vehicle."""
    config, operator = seat.config, session.operator
    poses: list[tuple[float, ...]] = []
    gyro: list[tuple[float, ...]] = []

    def on_log(message: Any) -> None:
        if log := server_types.read_log(message):
            gyro.append((operator.now(), *map(math.radians, log.gyro)))

    mocap = PoseSubscription(
        operator,
        config,
        lambda pose: poses.append((operator.now(), *pose.position, *pose.attitude)),
    )
    operator.every(0.2, mocap.update)
    topic = server_name(config, LOG_TOPIC)
    operator.create_subscription(server_types.LogMessage, topic, on_log, 10)
    session.run_until(lambda: poses and gyro, PATIENCE if starting_server else 3.0 * SETTLED)
    if not (poses and gyro):
        return preflight(session, seat, False), {}
    for number, move in enumerate(_MOVES, 1):
        session.console.say(f"{config.name}, step {number} of {len(_MOVES)}: {move}")
        session.run_until(lambda: False, seconds / len(_MOVES))
    session.console.say(f"{config.name}: Done. Put it down.")
    findings, found = check_frames(Recording(np.array(poses), np.array(gyro)), config.mocap)
    if all(finding.level != "error" for finding in findings):
        findings.append(
            CheckFinding("info", "frames_ok", "The mocap's frames agree with the gyro.")
        )
    own = f"/{config.name}/**" if len(config.vehicles) > 1 else "/**"
    return [
        finding._replace(
            text=f"{config.name}: {finding.text}",
            fix=tuple((f"{own}.ros__parameters.{key}", value) for key, value in finding.fix),
        )
        for finding in findings
    ], found
