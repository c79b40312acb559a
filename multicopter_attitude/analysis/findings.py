"""All that is worth saying about one body, with the causes first.

Faults of the lab or the settings lead: wrong frames, no attitude, long bursts, late poses, a poor
radio, and then the gains. A fault of the vehicle that marred the flight is next. The other findings
follow in the order of time, and uneven motors that did no harm come last. Where a bag fits two
causes, the finding gives both, and how to tell them apart.

The thresholds have been tried on simulated flights, and those for poses alone also on public
recordings. Each built-in mission of a typical vehicle must give no finding at all.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from multicopter_attitude.analysis.balance_checks import check_balance
from multicopter_attitude.analysis.battery_checks import check_battery
from multicopter_attitude.analysis.causes import AFTERMATH, SYMPTOMS, explained, plainly
from multicopter_attitude.analysis.control_checks import check_control
from multicopter_attitude.analysis.finding import SETUP, Finding
from multicopter_attitude.analysis.gain_checks import check_gains, restless
from multicopter_attitude.analysis.imbalance import Trim, trims_of
from multicopter_attitude.analysis.mocap_checks import (
    check_attitude,
    check_match,
    check_stamps,
    check_swaps,
)
from multicopter_attitude.analysis.pose_checks import check_poses
from multicopter_attitude.analysis.radio_checks import RADIO_ADVICE, check_radio, round_trip
from multicopter_attitude.analysis.signals import Cycles, Track
from multicopter_attitude.analysis.thrust_checks import check_thrust
from multicopter_attitude.analysis.up_axis import check_up_axis
from multicopter_attitude.bag.series import Body, Series
from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import modes

USUAL_TRIP = 0.025
"""Seconds, for a flight whose log does not show the radio's delay."""
MAX_OF_A_KIND = 100
"""The longest of each kind are listed for each body, and the rest are counted."""
_FRAMES = "Check that the rigid body's x axis is the nose, the propellers, and the gains."
_STALL = "A process died or the computer stalled. Read the nodes' output, and lighten the load."
_ADVICE = {
    "crash": "Check the motors and propellers, the gains, and that the rigid body's x is the nose.",
    "wrong_frames": "If they are right, a motor is weak or the vehicle is too heavy.",
    "no_liftoff": "Check the propellers, the battery, vehicle.preset and vehicle.mass.",
    "firmware_lock": "The findings just before show why.",
    "geofence": f"If the path was meant to go there, widen the geofence. Otherwise: {_FRAMES}",
    "pose_jump": "The vehicle was landed. Mask reflections, and give each body its own pattern.",
    "geofence_cut": f"The motors were stopped. {_FRAMES}",
    "recovery_failed": "That was too hard for this law and its gains. Try `throws` first.",
    "descent_over": "The motors were stopped without a pose to confirm it. Inspect the vehicle.",
    "control_lost": _STALL,
    "bridge_lost": _STALL,
    "guard_lost": _STALL,
    "rival_publisher": "Stop the other process, or give it another ROS_DOMAIN_ID.",
    "recorder_lost": _STALL,
    "link_lost": RADIO_ADVICE,
    "hard_landing": "Inspect the vehicle, and check flight.floor_height.",
    "goal_missed": "The plots show whether thrust, an imbalance or an obstacle held it back.",
    "landing_timeout": "Check flight.floor_height, and that it is not lighter than vehicle.mass.",
    "low_battery": "The vehicle landed early. Charge or replace the battery.",
    "throw_timeout": "Throw it above throw.min_height, and under throw.start: rising briskly up.",
    "controller_failed": "`replay` runs the law again on the same states.",
    "follow_silent": "If your node was still running, it must publish at least every 0.2 s.",
    "follow_invalid": "Check your node's output. The position node's journal has the message.",
    "follow_fence": "Keep your node's path further from the geofence and the floor, or fly slower.",
    "follow_separation": "Keep your node's path further from the other vehicles.",
    "script_stalled": "The script was killed, or its computer stalled. Read the script's output.",
    "script_lost": (
        "If the script was still running, wait with `hold` rather than `time.sleep`, or give "
        "`ma.connect` a longer `timeout`."
    ),
}
_FAILSAFES = {"tracking_lost", "attitude_flip"}
"""The poses tell when these began. The bridge's event tells what it did about them."""


def findings_of(
    track: Track,
    cycles: Cycles | None,
    trims: Sequence[Trim] | None = None,
    others: Mapping[str, Series] | None = None,
) -> list[Finding]:
    """`trims` spares measuring them again. `others` are the poses of the bag's other bodies."""
    told = list(_events(track.body))
    crashes = [finding.time for finding in told if finding.code == "crash"]
    found = [f for f in check_poses(track) if not any(_part_of_crash(f, t) for t in crashes)]
    hits = [f.time for f in found if f.code == "crash"]
    found = [f for f in found if f.code == "crash" or not any(_part_of_crash(f, t) for t in hits)]
    for finding in told:
        if finding.code in _FAILSAFES:
            if not any(f.code == finding.code and _covers(f, finding.time) for f in found):
                advice = "The bag's own poses do not show it, so the bridge may have missed them."
                found.append(finding._replace(advice=advice))
            what = f"The tracking failsafe ended the flight. {finding.what}"
            finding = finding._replace(code="failsafe", what=what)
        found.append(finding)
    found += [*check_up_axis(track, cycles), *check_swaps(track, others or {})]
    if cycles:
        trims = list(trims_of(cycles)) if trims is None else trims
        found = _with_vehicle(found, track, cycles, trims)
    found = list(explained(found, trims or [], cycles.config if cycles else Config()))
    found += _unfinished(track.body)
    return sorted(_thinned(found), key=lambda finding: finding.place)


def _with_vehicle(
    found: list[Finding], track: Track, cycles: Cycles, trims: Sequence[Trim]
) -> list[Finding]:
    """Adds what the commands and the vehicle's own log show."""
    match = cycles.gyro_match
    if match and match.aligned and not match.turned:
        found = [_frames_cleared(finding) for finding in found]
    upright = not any(finding.rank == SETUP for finding in found)
    found = [*found, *check_attitude(track, cycles), *check_match(cycles, upright)]
    found += check_stamps(track, cycles)
    found += [*check_radio(cycles), *check_control(cycles), *check_battery(cycles)]
    upsets = [finding for finding in found if finding.code in AFTERMATH][:MAX_OF_A_KIND]
    # Of two findings from the very first thrust, the weight is the cause.
    found = [*check_thrust(cycles, upsets), *found, *check_balance(cycles, trims)]
    if any(finding.code in SYMPTOMS for finding in found) or restless(cycles):
        lag = match.lag if match and match.late else 0.0
        # A command is held for a period, which on average delays it by half of one.
        delay = (round_trip(cycles) or USUAL_TRIP) + lag + 0.5 * cycles.sent.period
        found += check_gains(cycles, delay)
    return found


def _frames_cleared(finding: Finding) -> Finding:
    if finding.code not in ("wrong_frames", "crash", "geofence_cut") or finding.settings:
        return finding
    advice = (
        "The poses turn as the gyro does, so the frames are right. It touched something, or a "
        "motor is weak: check the propellers and motors."
    )
    return plainly(finding)._replace(advice=advice)


def _part_of_crash(finding: Finding, time: float) -> bool:
    """The bridge has told of it already, and an impact looks to the tracker like a flip."""
    if finding.code == "crash":
        return abs(finding.time - time) < 2.0
    return finding.code in ("attitude_flip", "position_jump") and -0.1 < finding.time - time < 1.0


def _covers(finding: Finding, time: float) -> bool:
    return finding.time - 0.5 < time < finding.time + finding.duration + 1.0


def _events(body: Body) -> Iterator[Finding]:
    last_start = max((time for time, mode in body.modes if mode in modes.POWERED), default=-1.0)
    for time, event in body.events:
        overcome = event.code == "refused" and time < last_start
        if event.level != "info" and event.code != "tracking_back" and not overcome:
            level = "error" if event.level == "error" else "warning"
            code = str(event.code)
            what = str(event.text).removesuffix(" `report` on the bag looks for the cause.")
            yield Finding(code, time, what, _ADVICE.get(code, ""), level=level)


def _unfinished(body: Body) -> Iterator[Finding]:
    if body.modes and body.modes[-1][1] in modes.POWERED:
        states = body.logs["state"].times
        time = float(states[-1]) if len(states) else body.end
        what = f"The bridge's records end in flight, in mode {body.modes[-1][1]}."
        advice = "The bridge or the recorder was killed, or the bag is cut short."
        yield Finding("ends_in_flight", time, what, advice)


def _thinned(findings: list[Finding]) -> Iterator[Finding]:
    kinds = defaultdict(list)
    for finding in findings:
        kinds[finding.code].append(finding)
    for code, kind in kinds.items():
        kind.sort(key=lambda finding: -finding.duration)
        yield from kind[:MAX_OF_A_KIND]
        if rest := kind[MAX_OF_A_KIND:]:
            what = f"{len(rest)} more of this kind, none longer than {rest[0].duration:.2f} s."
            yield Finding(code, min(finding.time for finding in rest), what, "")
