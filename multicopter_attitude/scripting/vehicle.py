"""The one class through which a script flies, in a rehearsal and in the lab alike."""

import atexit
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from multicopter_attitude.config.values import number, triple
from multicopter_attitude.control.algebra import ZERO, Vec3
from multicopter_attitude.control.rotations import yaw_of
from multicopter_attitude.control.trajectory import Setpoint
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.follower import LARGEST
from multicopter_attitude.missions.files import single_step
from multicopter_attitude.missions.pilot import Steps
from multicopter_attitude.missions.planning import MAX_SECONDS
from multicopter_attitude.scripting.arguments import argument, parameters_of, plain
from multicopter_attitude.scripting.failures import FlightError, Refused
from multicopter_attitude.scripting.pilot import ScriptPilot


class Link(Protocol):
    """Joins a script's pilot to a flight."""

    pilot: ScriptPilot

    @property
    def latest(self) -> Mapping[str, Any]:
        """The newest state, status and controller, and the bag if there is one."""

    def run(self, steps: Steps) -> None:
        """Feeds the pilot and carries out its orders, until the steps are over."""

    def close(self) -> None: ...


class ScriptedVehicle:
    """One vehicle, from `simulate` or `connect`. Leaving its `with` block lands it.

    Units are SI, and vectors are in the world frame, with z up, unless their name says otherwise.
    Each order returns once it is done, and raises `Refused` or `Failsafe` if it cannot be.
    """

    def __init__(self, link: Link, values: Mapping[str, Any] | None = None) -> None:
        """`values` are parameters to set before the first step."""
        self._link, self._pilot = link, link.pilot
        self._closed = False
        self._loops = 0
        atexit.register(self.close)
        try:
            self._run(self._pilot.join(values or {}))
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "ScriptedVehicle":
        self._require_open()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            self.close()
        except FlightError as failure:
            if error is None:
                raise
            print(f"error: {failure}", file=sys.stderr)  # It must not hide the script's own.

    def takeoff(self, height: float | None = None) -> None:
        """Climbs `height` metres, by default `flight.takeoff_height`."""
        self._perform("takeoff", {} if height is None else {"height": height})

    def go_to(self, position: ArrayLike, yaw: float | None = None, relative: bool = False) -> None:
        """Flies there, and returns on arrival. Without `yaw`, it keeps its heading."""
        turn = {} if yaw is None else {"yaw": yaw}
        self._perform("go_to", {"position": position, "relative": relative, **turn})

    def hold(self, seconds: float) -> None:
        """Waits where it is. Use it in place of `time.sleep`."""
        self._perform("hold", {"seconds": seconds})

    def flip(self) -> None:
        """One full turn from a hover, which the law must catch."""
        self._perform("flip", None)

    def kick(self, rate_body: ArrayLike) -> None:
        """Spins the vehicle up to this body rate, and hands it to the law."""
        self._perform("kick", {"rate": rate_body})

    def set(self, values: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        """Changes the law or its gains: `set(controller=...)` or `set({"gains.k_yaw": 3})`."""
        self._perform("set", parameters_of(values) | parameters_of(more))

    def ticks(self, seconds: float) -> Iterator[float]:
        """Yields the time from 0 to `seconds`, once in each control cycle.

        A live loop that is too slow skips cycles. The vehicle then hovers where the loop ends.
        """
        self._require_open()
        return self._ticks(argument("seconds", number, seconds, 0.0, MAX_SECONDS, "s"))

    def track(
        self,
        position: ArrayLike,
        velocity: ArrayLike = ZERO,
        acceleration: ArrayLike = ZERO,
        yaw: float | None = None,
        yaw_rate: float = 0.0,
    ) -> None:
        """Gives the position law its reference. Call it in every pass of a loop over `ticks`."""
        self._require_open()
        limits = -LARGEST / 2.0, LARGEST / 2.0
        point = Setpoint(
            Vec3(*argument("position", triple, position, *limits)),
            Vec3(*argument("velocity", triple, velocity, *limits)),
            Vec3(*argument("acceleration", triple, acceleration, *limits)),
            yaw=0.0 if yaw is None else argument("yaw", number, yaw, *limits),
            yaw_rate=argument("yaw_rate", number, yaw_rate, *limits),
        )
        if not self._loops and self._pilot.in_flight:
            raise Refused("Call track in a loop over ticks, or use go_to for a single place.")
        self._run(self._pilot.track(point, with_yaw=yaw is not None))

    def land(self) -> None:
        """Returns once the motors are off. On the ground it does nothing."""
        self._run(self._pilot.land())

    def close(self) -> None:
        """Lands, and lets go of the vehicle. A `with` block does this for you."""
        if self._closed:
            return
        try:
            self.land()
        finally:
            self._closed = True
            atexit.unregister(self.close)
            self._pilot.leave()
            self._link.close()

    @property
    def position(self) -> NDArray[np.float64]:
        """As the bridge estimates it, like the rest of the state."""
        return np.array(self._link.latest["state"].position)

    @property
    def velocity(self) -> NDArray[np.float64]:
        return np.array(self._link.latest["state"].velocity_world)

    @property
    def attitude(self) -> NDArray[np.float64]:
        """The quaternion (w, x, y, z) that takes body coordinates to world coordinates."""
        return np.array(self._link.latest["state"].attitude)

    @property
    def yaw(self) -> float:
        return float(yaw_of(self._link.latest["state"].attitude))

    @property
    def rate_body(self) -> NDArray[np.float64]:
        return np.array(self._link.latest["state"].rate_body)

    @property
    def mode(self) -> str:
        """Such as `idle`, `flying` or `landing`."""
        return str(self._link.latest["status"].mode)

    @property
    def battery(self) -> float:
        """In volts."""
        return float(self._link.latest["status"].battery)

    @property
    def controller(self) -> str:
        """The name of the law that flies."""
        return str(self._link.latest["controller"])

    @property
    def bag(self) -> Path | None:
        """Where the flight is recorded, on the recorder's computer. None if it has no recorder."""
        return Path(path) if (path := self._link.latest.get("bag")) else None

    def _require_open(self) -> None:
        if self._closed:
            raise FlightError("This flight is closed. Give orders inside its `with` block.")

    def _run(self, steps: Steps) -> None:
        self._require_open()
        self._link.run(self._pilot.guarded(steps))

    def _perform(self, kind: str, options: Any) -> None:
        try:
            step = single_step(kind, plain(options))
        except InputError as error:
            raise InputError(f"{kind}: {str(error).removesuffix('.')}.") from None
        self._run(self._pilot.perform(step))

    def _ticks(self, seconds: float) -> Iterator[float]:
        pilot = self._pilot
        self._run(pilot.begin_loop())
        start = stamp = pilot.state.stamp
        self._loops += 1
        try:
            while (elapsed := (stamp - start) / 1e9) < seconds:
                yield elapsed
                self._run(pilot.next_cycle(stamp))
                stamp = pilot.state.stamp
        finally:
            self._loops -= 1
            # After a `break` this may run late, when another loop or nothing is under way.
            if not (self._loops or self._closed):
                self._run(pilot.end_loop())
