"""How to throw under a start rule, inside a geofence. People and the simulated hand follow it."""

import math
from typing import NamedTuple

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import GRAVITY
from multicopter_attitude.missions.airspace import describe
from multicopter_attitude.missions.throw_rule import RISING

LEAST_HEADROOM = {"height": 0.3, "rising": 0.5}
"""Metres that each rule needs between `throw.min_height` and the top of the geofence."""
QUICK_DETECTION, SLOW_DETECTION = 0.08, 0.13
QUICK_NOISE = 5e-4
"""Metres of noise in the height, at 100 Hz, up to which the detector's short fit decides."""
HIGH_PEAK, HIGH_RISE = 0.7, 1.091
"""Under `height`, the metres from the least height to the peak, and from the release to it."""
CHEST, CHEST_SPREAD, BRISK_SPEED = 1.3, 0.2, 3.0
"""Under `rising`, the lowest release and how much higher it may be, in m, and the most m/s."""
SIDEWAYS_SPEED, SIDEWAYS_ROOM = 1.0, 1.5
"""m/s, where the sides are that many metres from the middle or more."""

Range = tuple[float, float]


class ThrowAdvice(NamedTuple):
    """Heights are in m above the floor, and speeds in m/s."""

    place: tuple[float, float]
    """World x and y."""
    height: Range
    upward: Range
    sideways: float
    """The most."""

    @property
    def peak(self) -> Range:
        """Where a stone would peak."""
        low, high = (z + rise_at(speed) for z, speed in zip(self.height, self.upward, strict=True))
        return low, high

    @property
    def text(self) -> str:
        return (
            f"Hold it still in the middle of the geofence, near {describe(self.place)}, and let go "
            f"{_between(self.height)} m above the floor, at {_between(self.upward)} m/s upward and "
            f"under {self.sideways:.1f} m/s sideways. It should peak at {_between(self.peak)} m."
        )


def rise_at(speed: float) -> float:
    return speed * speed / (2.0 * GRAVITY)


def speed_for(rise: float) -> float:
    return math.sqrt(2.0 * GRAVITY * max(rise, 0.0))


def detection_time(noise: float, rate: float) -> float:
    """Seconds from the release, with poses at `rate` Hz whose height has `noise` metres."""
    return QUICK_DETECTION if noise <= QUICK_NOISE * math.sqrt(rate / 100.0) else SLOW_DETECTION


def simulated_detection(config: Config) -> float:
    return detection_time(config.sim.position_noise, config.sim.mocap_rate)


def headroom(config: Config) -> float:
    """Metres from `throw.min_height` to the top of the geofence."""
    return config.geofence.max[2] - config.flight.floor_height - config.throw.min_height


def advice_for(config: Config, detection: float) -> ThrowAdvice:
    """Only part of the headroom is for the throw: running motors carry it further up."""
    (left, back, _), (right, front, _) = config.geofence.min, config.geofence.max
    least, room = config.throw.min_height, max(headroom(config), 0.0)
    if config.throw.start == "rising":
        height, upward = _from_the_chest(least, room, detection)
    else:
        peak = min(max(least, 1.0) + HIGH_PEAK, least + 0.5 * room)
        release = max(peak - HIGH_RISE, 0.5 * min(least, 1.2))
        height, upward = (release, release), (speed_for(peak - release),) * 2
    narrowest = 0.5 * min(right - left, front - back)
    sideways = SIDEWAYS_SPEED * min(narrowest / SIDEWAYS_ROOM, 1.0) ** 2
    return ThrowAdvice((0.5 * (left + right), 0.5 * (back + front)), height, upward, sideways)


def _from_the_chest(least: float, room: float, detection: float) -> tuple[Range, Range]:
    # It must still rise fast enough once it has been detected, with a little to spare.
    slowest = rise_at(round(RISING + GRAVITY * detection + 0.2, 1))
    fullest = CHEST_SPREAD + rise_at(BRISK_SPEED)
    base = max(least, min(CHEST, least + room - fullest / 0.6))
    # Under a low ceiling both ranges shrink toward their lower ends.
    share = min(max((0.6 * (least + room - base) - slowest) / (fullest - slowest), 0.0), 1.0)
    fastest = slowest + share * (rise_at(BRISK_SPEED) - slowest)
    # A least height that is out of reach takes a harder throw from lower down.
    below = min(max(base - CHEST - CHEST_SPREAD, 0.0), HIGH_RISE)
    height = base - below, base - below + share * CHEST_SPREAD
    return height, (speed_for(slowest + below), speed_for(fastest + below))


def _between(bounds: Range) -> str:
    low, high = (f"{bound:.1f}" for bound in bounds)
    return f"about {low}" if low == high else f"{low} to {high}"
