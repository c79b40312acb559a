"""Findings on a vehicle's weight, against the thrust that it has."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from multicopter_attitude.analysis.finding import CAUSE, Finding
from multicopter_attitude.analysis.signals import Cycles
from multicopter_attitude.bag.series import Array, runs
from multicopter_attitude.config.derived import wire_of
from multicopter_attitude.config.margins import THIN_MARGIN, mass_limit
from multicopter_attitude.control.algebra import GRAVITY, UP

MASS_TOLERANCE, FADE_TOLERANCE = 0.04, 0.06
MIN_MARGIN = 0.08
"""Of the weight. Between this and THIN_MARGIN a vehicle still flies gentle paths well."""
FULL_FOR, SPIN_UP = 0.3, 0.25
"""Seconds of full thrust from which it is judged, after those in which the motors speed up."""
USUAL_SCATTER, VOLTAGE_HELD = 0.025, 0.15
TOO_HEAVY = CAUSE + 1
_IF_LIGHT = (
    "If it is light, check the battery, that each propeller is on its own motor, and that "
    "mocap.topic is this vehicle's rigid body."
)


def check_thrust(cycles: Cycles, upsets: Sequence[Finding] = ()) -> Iterator[Finding]:
    """Sets the thrust that was sent against the momentum that came of it, on any path.

    During the `upsets`, either of the two is not known. Nor is the mass after a payload.
    """
    times = cycles.times
    thrust = cycles.sent.held(times)[:, 0]
    lift = thrust * cycles.states.attitude.rotate(UP).z
    seconds = [
        (times[part][0], _needed(cycles, lift, part), cycles.position_error.z[part][-1])
        for part in cycles.seconds_aloft
        if not any(f.time - 1.0 < times[part.start] < f.time + f.duration + 0.5 for f in upsets)
        and times[part.start] < cycles.loaded_at
    ]
    table = np.array([row for row in seconds if np.isfinite(row).all()]).reshape(-1, 3)
    if len(table) >= 3:
        yield from _weight(cycles, *table.T)
    full = _at_full_thrust(cycles, thrust, lift)
    full = full[full[:, 0] < cycles.loaded_at]
    heavy = (_too_heavy(cycles, table[:, :2], full, *flight) for flight in cycles.flights)
    if first := next(filter(None, heavy), None):
        yield first


def _needed(cycles: Cycles, lift: Array, part: slice) -> float:
    """The thrust that a hover would take, over the configured weight."""
    vehicle, times, climb = cycles.config.vehicle, cycles.times[part], cycles.states.values[part, 9]
    gained = (climb[-1] - climb[0]) / max(times[-1] - times[0], 0.5 * FULL_FOR)
    return float((lift[part] - vehicle.drag * climb).mean() / (vehicle.mass * (GRAVITY + gained)))


def _weight(cycles: Cycles, starts: Array, ratios: Array, errors: Array) -> Iterator[Finding]:
    config = cycles.config
    count = min(max(len(starts) // 4, 3), 20)
    early, late = np.median(ratios[:count]), np.median(ratios[-count:])
    if len(ratios) > 4:  # A fade may begin within those first seconds.
        early = min(early, ratios[:2].mean())
    ratio, error = float(np.median(ratios)), np.median(errors)
    # In a swinging flight each second tells another weight.
    doubt = max(float(np.median(np.abs(np.diff(ratios)))) - USUAL_SCATTER, 0.0)
    if late > (1.0 + FADE_TOLERANCE + 2.0 * doubt) * early:
        time = starts[np.flatnonzero(ratios < (1.0 + 0.5 * FADE_TOLERANCE) * early)[-1]]
        what = f"Thrust faded by {1.0 - early / late:.0%} in flight"
        what += _height(cycles, np.median(errors[-count:]), "ended")
        advice = _why_faded(cycles, starts[0], starts[-1] + 1.0)
        if not config.flight.learn_thrust:
            advice += " flight.learn_thrust would hold the height while there is thrust to spare."
        yield Finding("thrust_fade", float(time), what, advice)
        ratio, error = float(early), np.median(errors[:count])
    if abs(ratio - 1.0) > MASS_TOLERANCE + doubt:
        vehicle = config.vehicle
        row = np.argmax(np.abs(ratios - 1.0) > MASS_TOLERANCE)
        time = starts[row] if row > 1 else max(t for t, _ in cycles.flights if t <= starts[row])
        what = (
            f"Hovering took {abs(ratio - 1.0):.0%} {'more' if ratio > 1.0 else 'less'} thrust than "
            f"expected{_height(cycles, error, 'flew')}"
        )
        mass = round(vehicle.mass * ratio, 4)
        advice = (
            f"Its mass or its thrust is not as configured. Set vehicle.mass: "
            f"{mass:.4f} (now {vehicle.mass:g} kg), or if scales confirm the "
            f"mass, vehicle.thrust_scale: {vehicle.thrust_scale / ratio:.3f}."
        )
        yield Finding("height_sag", float(time), what, advice, settings=(("vehicle.mass", mass),))


def _why_faded(cycles: Cycles, start: float, stop: float) -> str:
    battery = cycles.reported("battery")
    volts = battery.values[(battery.times > start) & (battery.times < stop), 0]
    if len(volts) < 4:
        return "The battery is weak, or a propeller is damaged. A fresh battery tells which."
    count = max(len(volts) // 4, 2)
    early, late = np.median(volts[:count]), np.median(volts[-count:])
    if early - late < VOLTAGE_HELD:
        return (
            f"The battery held {late:.2f} V, so a propeller is damaged, a motor is hot or fouled, "
            "or the vehicle took on a load."
        )
    return (
        f"The battery fell from {early:.2f} to {late:.2f} V, which may explain it. If it recurs "
        "with a fresh one, look at the propellers and motors."
    )


def _height(cycles: Cycles, error: float, verb: str) -> str:
    if abs(error) < 0.03:
        learnt = cycles.config.flight.learn_thrust
        return f". The {'learnt thrust' if learnt else 'position loop'} held the height."
    side = "above" if error > 0.0 else "below"
    return f", and the vehicle {verb} {abs(error):.2f} m {side} its reference."


def _at_full_thrust(cycles: Cycles, thrust: Array, lift: Array) -> Array:
    """When each stretch began and what it shows of the need. A take-off may have nothing else."""
    times, found = cycles.times, []
    most = wire_of(cycles.config).max_thrust
    for first, after in runs(cycles.steady & (thrust > 0.97 * most) & (lift > 0.85 * thrust)):
        part = slice(int(np.searchsorted(times, times[first] + SPIN_UP)), after)
        if times[after - 1] - times[first] >= SPIN_UP + FULL_FOR and _obeys(cycles, part):
            found.append((times[first], _needed(cycles, lift, part)))
    return np.array(found).reshape(-1, 2)


def _obeys(cycles: Cycles, part: slice) -> bool:
    """Whether it got its commands, and went sideways as its tilt says. Wrong axes do not."""
    states = cycles.states.rows(part)
    start, stop = states.times[[0, -1]]
    logs = cycles.body.logged[slice(*np.searchsorted(cycles.body.logged, [start, stop]))]
    if len(cycles.body.logged) and np.diff(np.r_[start, logs, stop]).max() > 0.25:
        return False
    up, velocity = np.column_stack(states.attitude.rotate(UP)), states.values[:, 7:9]
    vehicle = cycles.config.vehicle
    due = GRAVITY * up[:, :2] / up[:, 2:] - vehicle.drag / vehicle.mass * velocity
    seen = (velocity[-1] - velocity[0]) / max(stop - start, 0.5 * FULL_FOR)
    return math.dist(seen, due.mean(axis=0)) < 0.1 * GRAVITY


def _too_heavy(
    cycles: Cycles, hovers: Array, full: Array, start: float, stop: float
) -> Finding | None:
    """Only the start of a flight counts. A vehicle that runs out of thrust later has faded."""
    config = cycles.config
    hovers, full = (rows[(rows[:, 0] >= start) & (rows[:, 0] < stop)] for rows in (hovers, full))
    needs = hovers[:3, 1] if len(hovers) else full[:1, 1]
    if not len(needs) or not (need := float(np.median(needs))) > 0.0:
        return _stuck(cycles, start, stop)
    most = wire_of(config).max_thrust / GRAVITY
    mass = need * config.vehicle.mass
    if not most / mass - 1.0 < MIN_MARGIN:
        return None
    flight = cycles.states.values[slice(*np.searchsorted(cycles.times, [start, stop])), 2]
    limit = (
        f"Lighten it to {math.floor(1e3 * mass_limit(config))} g, to have {THIN_MARGIN:.0%} to "
        "spare, or fit stronger motors and set vehicle.preset. No gain helps."
    )
    if np.ptp(flight) < 0.01:
        what = f"Full thrust, which should lift {1e3 * most:.1f} g, did not lift the vehicle."
        advice = f"Weigh it. {limit} {_IF_LIGHT}"
    else:
        what = (
            f"The vehicle is too heavy for its motors: it needs the thrust for {1e3 * mass:.1f} g, "
            f"and the most that can be sent lifts {1e3 * most:.1f} g."
        )
        advice = f"{limit} If scales show much less, check the battery and the propellers."
    return Finding("too_heavy", start, what, advice, stop - start, rank=TOO_HEAVY)


def _stuck(cycles: Cycles, start: float, stop: float) -> Finding | None:
    """A take-off that the bridge gave up before it came to full thrust."""
    rows = slice(*np.searchsorted(cycles.times, [start, stop]))
    thrust, mass = cycles.sent.held(cycles.times[rows])[:, 0], cycles.config.vehicle.mass
    count = round((SPIN_UP + FULL_FOR) / cycles.states.period)
    states, match = cycles.states.rows(rows), cycles.gyro_match
    if len(thrust) <= count or states.attitude.rotate(UP).z.min() < 0.85:
        return None
    # Nearly afloat, it may skid. With the wrong axis up, a climb would look the same.
    x, y, z = np.ptp(states.values[:, :3], axis=0)
    if z > 0.05 or (max(x, y) > 0.01 and not (match and match.aligned)):
        return None
    lifted = np.sort(np.nan_to_num(thrust))[-count] / GRAVITY
    if lifted < (1.0 + MIN_MARGIN) * mass:
        return None
    what = (
        f"The thrust for {1e3 * lifted:.1f} g did not lift the vehicle, though vehicle.mass is "
        f"{1e3 * mass:g} g."
    )
    advice = f"Weigh it, and set vehicle.mass. {_IF_LIGHT}"
    return Finding("too_heavy", start, what, advice, stop - start, rank=TOO_HEAVY)
