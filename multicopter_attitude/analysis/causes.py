"""Keeps what only follows from a standing fault from giving advice of its own."""

from collections.abc import Iterator, Sequence

from multicopter_attitude.analysis.finding import ASIDE, CAUSE, EVENT, Finding
from multicopter_attitude.analysis.imbalance import Trim
from multicopter_attitude.config import Config
from multicopter_attitude.crazyflie.trim import motor_shares

_SIDEWAYS = "It went sideways instead of up, and was stopped."
# For a cause and what came with it: the advice that is left, or None where nothing is left to say.
_EXPLAINED: dict[tuple[str, str], str | None] = {
    ("yaw_spin", "oscillation"): None,
    ("yaw_spin", "large_tilt_error"): "The spin explains it.",
    ("yaw_spin", "position_offset"): "The spin explains it.",
    ("yaw_offset", "oscillation"): "The lost heading may explain it, so mend that first.",
    ("too_heavy", "oscillation"): "The lack of thrust may explain it, so mend that first.",
    ("too_heavy", "saturation"): "The lack of thrust explains it.",
    ("too_heavy", "wrong_frames"): "The lack of thrust explains it.",
    ("too_heavy", "no_liftoff"): "",
    ("too_heavy", "floor_contact"): "The lack of thrust explains it.",
    ("too_heavy", "position_offset"): "The lack of thrust explains it.",
    ("thrust_fade", "saturation"): "The fading thrust explains it.",
    ("thrust_fade", "floor_contact"): "The fading thrust explains it.",
    ("uneven_motors", "position_offset"): "The imbalance explains it.",
    ("uneven_motors", "wrong_frames"): "The imbalance explains it.",
    ("uneven_motors", "large_tilt_error"): "The imbalance may explain it, so mend that first.",
    ("uneven_motors", "geofence"): "The imbalance may explain it, so mend that first.",
}
_CAUSES = {cause for cause, _ in _EXPLAINED}


def explained(found: list[Finding], trims: Sequence[Trim], config: Config) -> Iterator[Finding]:
    found = _weak_motors(found, trims, config)
    causes = sorted(
        (f for f in found if f.rank < ASIDE and f.code in _CAUSES), key=lambda f: f.place
    )
    for finding in found:
        cause = next((cause for cause in causes if _follows(finding, cause)), None)
        if cause is None:
            yield finding
        elif (advice := _EXPLAINED[cause.code, finding.code]) is not None:
            what = _SIDEWAYS if finding.code == "wrong_frames" else finding.what
            yield finding._replace(what=what, advice=advice)


def _follows(finding: Finding, cause: Finding) -> bool:
    during = cause._replace(time=cause.time - 0.5, duration=cause.duration + 1.0)
    lasting = cause.code in ("uneven_motors", "thrust_fade") and finding.time > during.time
    return (cause.code, finding.code) in _EXPLAINED and (lasting or finding.overlaps(during))


def _weak_motors(found: list[Finding], trims: Sequence[Trim], config: Config) -> list[Finding]:
    """Weak motors look like added mass. They are the cause if the others then come out right."""
    by_code = {finding.code: finding for finding in found}
    uneven, sag = by_code.get("uneven_motors"), by_code.get("height_sag")
    if not (uneven and sag):
        return found
    ratio = dict(sag.settings)["vehicle.mass"] / config.vehicle.mass
    trim = next(trim for trim in trims if trim.time == uneven.time)
    if any(abs(ratio * share - 1.0) > 0.03 for share in sorted(motor_shares(trim.sure))[:2]):
        return found
    advice = sag.advice.replace(
        "Its mass or its thrust is not as configured. Set",
        "Weak motors would explain it, so mend them first. If it stays, set",
    )
    rank = CAUSE if "too_heavy" in by_code else min(uneven.rank, EVENT - 1)
    rest = [finding for finding in found if finding is not uneven and finding is not sag]
    return [*rest, uneven._replace(rank=rank), sag._replace(advice=advice)]
