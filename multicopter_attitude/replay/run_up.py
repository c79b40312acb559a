"""Brings a simulated vehicle to a moment of a recorded flight, with its rotors and its firmware."""

from collections.abc import Iterator

from multicopter_attitude.bag.series import Body, Series, runs
from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import settings_of
from multicopter_attitude.control.algebra import Quat, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.crazyflie.settings import THROW_SETTINGS
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.sim.vehicle import SimVehicle

RUN_UP = 1.5
"""Seconds before the motors start, in which radio and firmware come up to speed."""
LONGEST = 30.0
"""Seconds. The slowest rate integrator, the factory's for yaw, forgets in 7 s."""
HAND_OVER = 0.1
"""The last seconds, in which the gyro's filters settle on the recorded rate."""


def run_up(
    vehicle: SimVehicle, config: Config, body: Body, stamp: int, epoch: int, thrown: bool
) -> bool:
    """Carries it along the recording up to `stamp`. Returns whether that has the true states.

    It gets the recorded commands, and its body rate is left to its own rate loop. So the firmware's
    integrators come to hold the trim of this vehicle under these gains. Driven by the recorded
    rate they would hold that of the recorded vehicle, and the simulated one would lurch.
    """
    sent = _between(body.logs["sent"], 0, stamp - 1)
    thrusting = runs(sent.values[:, 2] > 0.0)
    if len(thrusting):
        vehicle.faults.first_thrust = 1e-9 * (int(sent.stamps[thrusting[0, 0]]) - epoch)
    running = len(thrusting) and thrusting[-1, 1] == len(sent.stamps)
    started = int(sent.stamps[thrusting[-1, 0]]) if running else stamp
    begin = max(started - round(1e9 * RUN_UP), stamp - round(1e9 * LONGEST), epoch)
    truths = _between(body.logs["truth"], begin, stamp)
    states = truths if len(truths.stamps) else _between(body.logs["state"], begin, stamp)

    vehicle.skip_to(1e-9 * (begin - epoch))
    # Carried along, it feels no true forces, which must not pass for a tumble.
    vehicle.write_parameters(settings_of(config) | THROW_SETTINGS)
    vehicle.plant.stabilizer.thrust_locked = False
    vehicle.supervisor.state, vehicle.supervisor.armed = "ready", True
    vehicle.supervisor.packet_at = vehicle.time
    airframe = vehicle.plant.airframe
    items: list[State | Command] = [*_states(states), *_commands(_between(sent, begin, stamp))]
    for item in sorted(items, key=lambda item: item.stamp):
        now = 1e-9 * (item.stamp - epoch)
        vehicle.advance(now)
        if isinstance(item, Command):
            vehicle.command(now, item)
        elif started < item.stamp < stamp - 1e9 * HAND_OVER:
            airframe.state = item._replace(rate_body=airframe.state.rate_body)
        else:
            airframe.state = item
    vehicle.advance(1e-9 * (stamp - epoch))
    if not thrown:
        vehicle.write_parameters(settings_of(config))
    return bool(len(truths.stamps))


def _between(series: Series, first: int, last: int) -> Series:
    return series.rows((first <= series.stamps) & (series.stamps <= last))


def _states(series: Series) -> Iterator[State]:
    for stamp, row in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
        yield State(stamp, Vec3(*row[:3]), Quat(*row[3:7]), Vec3(*row[7:10]), Vec3(*row[10:]))


def _commands(series: Series) -> Iterator[Command]:
    for stamp, row in zip(series.stamps.tolist(), series.values.tolist(), strict=True):
        yield Command(stamp, *row)
