"""Checks a whole mission before the motors start."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import (
    cascade_of,
    check_laws,
    check_own_parameters,
    is_restricted,
)
from multicopter_attitude.config.values import OWN_PREFIX
from multicopter_attitude.control.algebra import UP, Vec3, wrap
from multicopter_attitude.control.cascade import LIFT, MIN_LIFT
from multicopter_attitude.control.loading import BUILT_IN_LAWS
from multicopter_attitude.control.rotations import tilt_of
from multicopter_attitude.control.trajectory import Setpoint, Trajectory, line, reference_at
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions import airspace, planning, upsets
from multicopter_attitude.missions.files import Step

MAX_TILT_RATE, MAX_YAW_RATE = 10.0, 6.0
MAX_POSITION_STEP, MAX_VELOCITY_STEP, MAX_YAW_STEP = 0.02, 0.25, 0.1
MAX_SAMPLES = 60_000


def task_of(step: Step, config: Config) -> Task:
    return step.value or Task("takeoff", position=UP * config.flight.takeoff_height)


def check_mission(steps: Sequence[Step], config: Config, start: Setpoint) -> tuple[Any, ...]:
    """Returns the ground track of the steps, or raises an InputError with step, time and cause."""
    paths = [Trajectory([line(start, 0.0)])]
    here, ground = start, start.position.z
    # As the attitude node keeps them: a law stays loaded when another takes its place.
    loaded, airborne = [*BUILT_IN_LAWS, config.controller, *config.spare_controllers], False
    payload = 0.0
    around: dict[Any, tuple[Any, ...]] = {}  # The ground for upsets, which may be repeated.
    for number, step in enumerate(steps, 1):
        airborne = step.kind in ("takeoff", "throw") or (airborne and step.kind != "land")
        try:
            if step.kind == "set":
                config = _changed(config, step.value, loaded, airborne)
                loaded.append(config.controller)
            elif step.kind == "land":
                here = Setpoint(Vec3(here.position.x, here.position.y, ground), yaw=here.yaw)
            elif step.kind == "throw":
                # Where it recovers is not known yet; the position node checks each task again.
                above = Vec3(*here.position[:2], ground + config.throw.min_height)
                fixed = config.throw.hold == "set_point"
                here = Setpoint(Vec3(*config.throw.set_point) if fixed else above)
            elif step.kind in (*upsets.UPSETS, *upsets.DISTURBANCES):
                if problem := upsets.foreseen(step.value, here.position, payload, config):
                    raise InputError(f"{problem}.")
                payload += step.value.mass
                around[here.position, step.value] = upsets.ground_needed(
                    step.value, here.position, config
                )
            elif step.kind != "hold":
                paths.append(_checked_path(task_of(step, config), here, config))
                here = paths[-1].end
        except InputError as error:
            raise InputError(f"Step {number} ({step.kind}) cannot be flown: {error}") from None
    return (*airspace.ground_track(paths), *chain(*around.values()))


def check_for_the_lab(steps: Sequence[Step], config: Config) -> None:
    """Raises an InputError for a step that only the simulator can do, unless it is to."""
    for number, step in enumerate(steps, 1):
        if why := upsets.needs_simulator(step.kind, config):
            raise InputError(f"Step {number} ({step.kind}) cannot be flown: {why}.")


def _changed(config: Config, values: dict[str, Any], loaded: list[str], airborne: bool) -> Config:
    config = changed(config, values)
    if (name := config.controller) not in loaded:
        if airborne:
            raise InputError(
                f"'{name}' is neither built in nor in spare_controllers. {suggest(name, loaded)}"
            )
        check_laws(config)
    elif any(key.startswith(OWN_PREFIX) for key in values):
        check_own_parameters(config, values, loaded)
    return config


def _checked_path(task: Task, start: Setpoint, config: Config) -> Trajectory:
    path = planning.plan(task._replace(smooth=True), start, config)
    problem = ""
    if task.kind == "trajectory":
        # On the file's own times, without the turn or approach that comes before it.
        own = Trajectory(path.pieces[-len(task.pieces) :])
        problem = _break_in(own) or _too_hard(own, config)
        problem = problem or planning.out_of_bounds(own, config, MAX_SAMPLES)
    turn = abs(path.end.yaw - start.yaw)
    if is_restricted(config.controller, config) and not task.smooth and turn > math.pi / 2:
        problem = (
            f"skew_symmetric is known to stray or crash from {math.degrees(turn):.0f} degrees of "
            "error. To consent, set safety.allow_skew_symmetric"
        )
    if problem := problem or planning.out_of_bounds(path, config, MAX_SAMPLES):
        raise InputError(f"{problem}.")
    return path


def _break_in(path: Trajectory) -> str:
    """The first jump: between two pieces, from rest at the start, or to rest at the end."""
    first = path.within(0, 0.0)
    ends = [path.within(index, duration) for index, (duration, _) in enumerate(path.pieces)]
    starts = [path.within(index, 0.0) for index in range(len(ends))]
    rest = Setpoint(first.position, yaw=first.yaw)
    times = [*path.starts, path.duration]
    for time, before, after in zip(times, [rest, *ends], [*starts, path.end], strict=True):
        for what, size, limit, unit in (
            ("position", (after.position - before.position).norm(), MAX_POSITION_STEP, "m"),
            ("velocity", (after.velocity - before.velocity).norm(), MAX_VELOCITY_STEP, "m/s"),
            ("yaw", abs(wrap(after.yaw - before.yaw)), MAX_YAW_STEP, "rad"),
        ):
            if not size <= limit:
                hint = ", as a trajectory must start and end at rest" * (
                    time in times[:: len(ends)]
                )
                return f"at {time:.2f} s the {what} jumps by {size:.2f} {unit}{hint}"
    return ""


def _too_hard(path: Trajectory, config: Config) -> str:
    cascade = cascade_of(config)
    # Piece by piece, so that a short, hard one in a long path cannot slip between the samples.
    step = max(0.005, path.duration / MAX_SAMPLES)
    times = np.concatenate(
        [
            start + duration * np.linspace(0.0, 1.0 - 1e-9, 12 + int(duration / step))
            for start, (duration, _) in zip(path.starts, path.pieces, strict=True)
        ]
    )
    points = path.batch(times)
    reference = reference_at(0, points, cascade.drag)
    thrust = points.acceleration + LIFT + cascade.drag * points.velocity
    rate = reference.attitude.unrotate(reference.rate_world)
    for what, values, limit, unit in (
        ("a thrust", cascade.mass * thrust.norm(), cascade.mass * cascade.max_lift, "N"),
        ("a downward acceleration", LIFT.z - thrust.z, LIFT.z - MIN_LIFT, "m/s^2"),
        ("a tilt (flight.max_tilt)", tilt_of(reference.attitude), cascade.max_tilt, "rad"),
        ("a tilt rate", np.hypot(rate.x, rate.y), MAX_TILT_RATE, "rad/s"),
        ("a yaw rate", np.abs(rate.z), MAX_YAW_RATE, "rad/s"),
    ):
        if not (values <= limit).all():
            worst = int(np.argmax(values))
            return (
                f"at {times[worst]:.2f} s it needs {what} of {values[worst]:.2f} {unit}, "
                f"and the limit is {limit:.2f}"
            )
    return ""
