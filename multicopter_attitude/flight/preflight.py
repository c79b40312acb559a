"""All that bars a take-off, each with its cause in words."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import is_restricted, preset_of
from multicopter_attitude.config.following import USUAL_MIN_HEIGHT
from multicopter_attitude.control.algebra import ZERO, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.crazyflie import telemetry
from multicopter_attitude.crazyflie.handshake import Problem
from multicopter_attitude.crazyflie.telemetry import VehicleStatus
from multicopter_attitude.estimation.evidence import FrameEvidence
from multicopter_attitude.estimation.quality import (
    FLIGHT_BURST,
    THROW_BURST,
    PoseQuality,
    has_exact_attitude,
)
from multicopter_attitude.interfaces.messages import Graph
from multicopter_attitude.interfaces.topics import pose_topic, server_name, server_namespace
from multicopter_attitude.missions.airspace import beyond, can_start, describe
from multicopter_attitude.missions.planning import MIN_HEIGHT
from multicopter_attitude.missions.throw_advice import (
    LEAST_HEADROOM,
    advice_for,
    detection_time,
    headroom,
)

MAX_TILT = math.radians(15.0)
MAX_SPEED = 0.2
MAX_RATE = 1.0
LOG_TIMEOUT = 1.0
THROW_SLIP = 0.003
"""Seconds, as `FrameSlips` measures them. At 100 Hz, about 2 % of lost frames make this."""
THROW_NOISE = 0.0013
"""Metres of noise in the height, at 100 Hz, with which a throw is still detected."""
SET_POINT_MARGIN = 0.1
"""Metres inside the fence. A vehicle that hovers closer to it strays out, and then lands."""
IN_THE_HAND = ("tilted", "moving")
"""The refusals that do not apply to a throw."""

POSE_FAULTS = {
    "ok": "have stopped",
    "silent": "do not come",
    "invalid": "are zero or not finite",
    "frozen": "repeat without change",
    "no_attitude": "have no attitude that changes, as when one marker is tracked",
    "late": "come too late to fly on",
    "flip": "have flipped, as happens with symmetric markers",
    "jump": "jump about; if they are in millimetres, set mocap.scale to 0.001",
}


class Conditions(NamedTuple):
    """What the bridge knows in one cycle. The fields ending in `_age` are in seconds."""

    now: float
    state: State
    pose_age: float
    pose_verdict: str
    pose_rate: float
    wrench_age: float
    unanswered: int
    """States sent since the last wrench."""
    log_age: float
    vehicle: VehicleStatus | None
    graph: Graph
    thrust: float
    """The latest command, in m/s^2."""
    calm: bool = True
    """Whether the latest pose was upright and not spinning."""
    pose_steps: int = 0
    """A count of the lasting flips and jumps of the pose."""
    drift: Vec3 = ZERO
    turn: Vec3 = ZERO
    """Smoothed velocity and body rate, while the motors are off."""
    quality: PoseQuality | None = None
    rival_distance: float = 0.0
    """How far off the poses are that persist and are not believed."""
    evidence: FrameEvidence | None = None


def refusals(config: Config, seen: Conditions) -> list[Problem]:
    return [*_pose(config, seen), *_nodes(seen), *_vehicle(config, seen)]


def throw_refusals(config: Config, seen: Conditions | None = None) -> Iterator[Problem]:
    if seen and seen.quality and seen.pose_age <= 0.2:
        yield from _too_poor_for_a_throw(seen.quality, seen.pose_rate)
    if preset_of(config).brushless and not config.throw.allow_brushless:
        text = "A brushless vehicle turns its propellers in your hand. See throw.allow_brushless."
        yield "brushless_throw", text
    if is_restricted(config.controller, config):
        text = "skew_symmetric often fails to recover. See safety.allow_skew_symmetric."
        yield "needs_consent", text
    if headroom(config) < LEAST_HEADROOM[config.throw.start] - 1e-9:
        yield "low_ceiling", _too_low(config)
    point = Vec3(*config.throw.set_point)
    outside = beyond(config.geofence, point) > 1e-9 - SET_POINT_MARGIN
    too_low = point.z < config.flight.floor_height + MIN_HEIGHT
    if config.throw.hold == "set_point" and (outside or too_low):
        text = (
            f"throw.set_point, {describe(point)}, must lie {SET_POINT_MARGIN:g} m inside the "
            f"geofence and {MIN_HEIGHT:g} m above the floor. Move it, or set throw.hold to "
            "recovered."
        )
        yield "bad_set_point", text


def ready_to_throw(config: Config, seen: Conditions) -> str:
    detection = detection_time(seen.quality.noise if seen.quality else 0.0, seen.pose_rate)
    return f"Ready: throw the vehicle. {advice_for(config, detection).text}"


def _too_low(config: Config) -> str:
    throw, usual = config.throw, USUAL_MIN_HEIGHT["rising"]
    ceiling, needed = headroom(config) + throw.min_height, usual + LEAST_HEADROOM["rising"]
    text = (
        f"The geofence must reach at least {LEAST_HEADROOM[throw.start]:g} m above "
        f"throw.min_height, {throw.min_height:g} m, and it ends {ceiling:g} m above the floor."
    )
    if throw.start == "height":
        text += (
            f" With throw.start: rising, {needed:g} m is enough, but the motors can then start at "
            "chest height."
        )
    if throw.height_is_given and throw.min_height > usual:
        text += f" Unless you set throw.min_height, it is {usual:g} m under `rising`."
    return text


def disagreement(config: Config, theirs: Any) -> str:
    """`theirs` are the attitude node's parameters, or None if it has not told them.

    The bridge turns torque into a rate with its own copies of these two. With other values in
    the law, the rate command would have the wrong gain, and the mocap's noise in it.
    """
    if not isinstance(theirs, dict):
        return "The attitude node has not told its parameters."
    ours = {
        "gains.k_rate": list(config.gains.k_rate),
        "vehicle.inertia": list(config.vehicle.inertia),
    }
    return " ".join(
        f"The attitude node has {key} = {theirs.get(key)}, but the bridge has {value}: give both "
        "the same."
        for key, value in ours.items()
        if theirs.get(key) != value
    )


def _pose(config: Config, seen: Conditions) -> Iterator[Problem]:
    topic, state = seen.graph.pose_topic or pose_topic(config), seen.state
    if seen.graph.pose_problem:
        yield "unusable_poses", seen.graph.pose_problem
        return
    if seen.quality:
        yield from _stream(config, topic, seen.quality)
    if seen.pose_age > 0.2 or seen.pose_verdict == "jump":
        others = ", ".join(seen.graph.pose_topics) or "none"
        text = f"Poses on {topic} {POSE_FAULTS[seen.pose_verdict]}. Pose topics: {others}."
        if seen.pose_verdict in ("frozen", "invalid") and not config.mocap.noiseless:
            text += " If they come from a simulator without noise, set mocap.noiseless."
        if seen.pose_verdict != "no_attitude" or has_exact_attitude(config):
            yield "no_poses", text
        return
    if seen.pose_rate < config.mocap.min_rate:
        text = f"Usable poses come at {seen.pose_rate:.0f} Hz, under {config.mocap.min_rate:g} Hz."
        yield "low_pose_rate", text
    if (tilt := tilt_of(state.attitude)) > MAX_TILT:
        text = (
            f"The vehicle is tilted by {math.degrees(tilt):.0f} degrees. If it stands level, "
            "the mocap's frames are wrong: run `check --frames`."
        )
        yield "tilted", text
    if seen.drift.norm() > MAX_SPEED or seen.turn.norm() > MAX_RATE:
        yield "moving", "The vehicle is moving, or its poses are very noisy."
    if not can_start(config, state.position):
        text = f"{describe(state.position)} is outside the geofence, or at its edge."
        if state.position.norm() > 15.0 and config.mocap.scale == 1.0:
            text += " If the poses are in millimetres, set mocap.scale to 0.001."
        yield "outside_geofence", text


def _stream(config: Config, topic: str, quality: PoseQuality) -> Iterator[Problem]:
    if quality.without_attitude and not has_exact_attitude(config):
        text = (
            f"Poses on {topic} {POSE_FAULTS['no_attitude']}. Define a rigid body of three or more "
            "markers. If they come from a simulator without noise, set mocap.noiseless."
        )
        yield "no_attitude", text
    if 0.0 < config.mocap.max_delay < quality.delay:
        text = (
            f"Poses are {quality.delay:.2f} s late by their stamps, over mocap.max_delay, "
            f"{config.mocap.max_delay:g} s. Look for a queue or Wi-Fi on their way. If only the "
            "mocap computer's clock is behind, synchronise it, or set mocap.max_delay to 0."
        )
        yield "late_poses", text
    if burst := quality.burst(for_throw=False):
        text = (
            f"Poses come in bursts, {1e3 * burst:.0f} ms apart, and a flight needs them at least "
            f"every {1e3 * FLIGHT_BURST:.0f} ms. Raise the mocap client's update rate, and use "
            "a cable."
        )
        yield "pose_bursts", text


def _too_poor_for_a_throw(quality: PoseQuality, rate: float) -> Iterator[Problem]:
    if (burst := quality.burst(for_throw=True)) and not quality.burst(for_throw=False):
        text = (
            f"Poses come in bursts, {1e3 * burst:.0f} ms apart. To see a throw, they must come at "
            f"least every {1e3 * THROW_BURST:.0f} ms. Raise the mocap client's update rate."
        )
        yield "poor_poses", text
    if quality.slips.mean > THROW_SLIP:
        text = "Too many camera frames are lost to see a throw. Check the markers and the network."
        yield "poor_poses", text
    if quality.noise > (limit := THROW_NOISE * math.sqrt(max(rate, 50.0) / 100.0)):
        text = (
            f"The height has {1e3 * quality.noise:.1f} mm of noise. To see a throw at "
            f"{rate:.0f} Hz, it may have {1e3 * limit:.1f} mm. Calibrate the cameras, or raise "
            "their rate."
        )
        yield "poor_poses", text


def _nodes(seen: Conditions) -> Iterator[Problem]:
    if seen.graph.rivals:
        yield "rival_publisher", f"Others publish on our topics: {', '.join(seen.graph.rivals)}."
    # The guard reports for duty only once the server is there.
    if missing := [name for name in seen.graph.missing if seen.graph.server or name != "guard"]:
        yield "node_missing", f"Not running: {', '.join(missing)}."
    if seen.wrench_age > 0.5 and seen.pose_age <= 0.2:
        yield "no_control", "The position and attitude nodes do not answer."
    elif seen.graph.disagreement:
        yield "nodes_disagree", seen.graph.disagreement


def _vehicle(config: Config, seen: Conditions) -> Iterator[Problem]:
    name, vehicle = config.name, seen.vehicle
    log, status = server_name(config, telemetry.LOG_TOPIC), server_name(config, "status")
    if not seen.graph.server:
        text = f"No Crazyswarm2 server is connected to {name}. Are both on?"
        if place := server_namespace(config):
            text += f" If the server is not in {place}, set crazyswarm2.namespace."
        yield "no_server", text
        return
    if vehicle is None and seen.log_age == math.inf:
        # The C++ server offers a vehicle's services before it has reached the vehicle.
        text = f"Nothing comes on {log}. Is {name} switched on, and is its `uri` right?"
        yield "no_log", text
        yield "no_status", f"Nothing comes on {status} either. `check` reads crazyflies.yaml."
        return
    if seen.log_age > LOG_TIMEOUT:
        text = (
            f"Nothing comes on {log}. `check` shows what crazyflies.yaml "
            "needs. After a reboot or a lost link, restart Crazyswarm2."
        )
        yield "no_log", text
    if vehicle is None:
        yield "no_status", f"Nothing comes on {status}. Turn it on in crazyflies.yaml."
        return
    if vehicle.lock():
        yield "locked", vehicle.lock()
    if vehicle.supervisor & telemetry.TUMBLED:
        yield "tumbled", "The firmware reports a tumbled vehicle. Stand it upright."
    if vehicle.battery < config.safety.takeoff_voltage:
        limit = config.safety.takeoff_voltage
        yield "low_battery", f"The battery is at {vehicle.battery:.2f} V, under {limit:g} V."
