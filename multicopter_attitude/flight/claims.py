"""The ground that this vehicle claims for itself, and that which the others have claimed."""

from collections.abc import Callable, Sequence
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.interfaces.messages import Claim
from multicopter_attitude.missions import airspace
from multicopter_attitude.snapshot import Stateful


class GroundClaims(Stateful):
    """A vehicle that flies alone claims nothing."""

    def __init__(self, config: Config, emit: Callable[[str, Any], None]) -> None:
        self._name, self._separation, self._emit = config.name, config.safety.separation, emit
        self.shared = len(config.vehicles) > 1
        self.route: list[Any] = []
        """The ground track of the whole mission."""
        self.own = Claim(config.name, False, ())
        self.others: dict[str, Claim] = {}

    def share(self) -> None:
        """Another vehicle has appeared that is not among `vehicles`."""
        self.shared = True

    def conflict(self, track: Sequence[Any]) -> str:
        return airspace.conflict(track, self.others.values(), self._separation) if track else ""

    def hear(self, claim: Claim) -> str:
        """Says why this vehicle must stop, if two paths were accepted before either was known."""
        if claim.vehicle == self._name or not claim.track:
            return ""
        self.others[claim.vehicle] = claim
        both = self.own.moving and claim.moving
        return airspace.conflict(self.own.track, [claim], self._separation) if both else ""

    def reserve(self, route: Sequence[Any]) -> None:
        self.route = list(route)
        self._publish(True, route or self.own.track)

    def release(self) -> None:
        self.route = []

    def move(self, track: Sequence[Any]) -> None:
        self._publish(True, (*self.route, *track))

    def stay(self, *places: Vec3) -> None:
        """Claims these beside the route, unless the present claim is as good."""
        if self.shared:
            track = [*self.route, *([x, y] for x, y, _ in places)]
            ends = zip(self.own.track[-len(places) :], places, strict=False)
            moved = any(abs(x - new.x) + abs(y - new.y) > airspace.CELL for (x, y), new in ends)
            if self.own.moving or moved or len(track) != len(self.own.track):
                self._publish(False, track)

    def _publish(self, moving: bool, track: Sequence[Any]) -> None:
        if self.shared and track:
            self.own = Claim(self._name, moving, tuple(track))
            self._emit("claim", self.own)
