"""The guard: stops the vehicle if the bridge falls silent while the motors run."""

from typing import Any, ClassVar

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces.logic import Handlers, NodeLogic

REPEATS = 3


class Guard(NodeLogic):
    """The firmware alone would hold the last thrust for 2 s."""

    NAME = "guard"
    INPUTS: ClassVar[dict[str, Any]] = {"heartbeat": bool, "tick": None}

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.heard_at = 0.0
        self.powered = False
        self.ticks = 0
        self.calls = 0

    def _handlers(self) -> Handlers:
        return {"heartbeat": self._on_heartbeat, "tick": self._on_tick}

    def _on_heartbeat(self, now: float, powered: bool) -> None:
        self.heard_at, self.powered, self.ticks, self.calls = now, powered, 0, 0

    def _on_tick(self, now: float, _: None) -> None:
        self.ticks += 1
        # Counting ticks too keeps a stall of the guard itself from stopping a good flight.
        silent = now - self.heard_at > self._config.safety.guard_timeout and self.ticks > 3
        if self.powered and silent and self.calls < REPEATS:
            self._emit("emergency", None)
            self.calls += 1
            if self.calls == 1:
                self._say("error", "bridge_lost", "The bridge is silent: emergency stop.")
