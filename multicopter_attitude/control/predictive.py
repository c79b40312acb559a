"""`predictive_tilt`: the paper's law in calm flight, and a look ahead in a large upset.

Delay and slow motors make the paper's law swing past level, and it pushes with full thrust while
upside down. This law steers by the attitude that is to come, and times its thrust by that too.
This file decides when it is upset, `turning` predicts, and `catching` makes the command.

Their constants come from a CMA-ES search in our simulator, which is not part of this repository. It
covered three presets, both rate loops, lags of 35 to 130 ms, delays of 10 to 70 ms, 60 and 100 Hz,
lost poses, flips and fast tumbles. It minimised the height lost and the failures, with smaller
weights on going sideways, rising and wobbling.

The law learns how slow the vehicle is, so true values of `vehicle.delay` and `vehicle.motor_lag`
gain little. The throws that it still loses are inverted, hardly rising, and spinning fast in yaw.
"""

import math
from collections.abc import Sequence
from typing import Any

from multicopter_attitude.control.algebra import (
    UP,
    Real,
    Vec3,
    anywhere,
    clip,
    maximum,
    sqrt,
    stack,
)
from multicopter_attitude.control.cascade import LIFT
from multicopter_attitude.control.catching import catch
from multicopter_attitude.control.cycle import Array, ControlCycle
from multicopter_attitude.control.laws import ProportionalTilt
from multicopter_attitude.control.turning import Turning

BEYOND_MAX_TILT = 0.2
"""rad by which a step may overshoot `flight.max_tilt`, and still be calm flight."""
THROWN_SPEED, THROWN_UPRIGHT, THROWN_SPIN = 0.4, 0.94, 3.0
"""m/s, the cosine of the tilt, and rad/s. No vehicle that starts from the floor has one of them."""
CALM_UPRIGHT, CALM_SPIN, CALM_SINK, CALM_DRIFT = 0.866, 5.0, 0.25, 0.75
"""The cosine of the tilt, rad/s, and m/s down and sideways. An upset lasts until within all."""
FADE = 0.5
"""Seconds in which the paper's law then takes over."""
PATIENCE = 1.5
"""Seconds after which it takes over regardless, so that this law cannot sustain a tumble."""

_NAMES = ("upset", "upset_for", *Turning._fields)
_CALM = (0.0,) * len(_NAMES)


class PredictiveTilt(ProportionalTilt):
    """`upset` in its memory goes from 0, for the paper's law alone, to 1."""

    def initial_memory(self) -> dict[str, Any]:
        return dict(zip(_NAMES, _CALM, strict=True))

    def update(self, cycle: ControlCycle, memory: dict[str, Array]) -> tuple[Any, ...]:
        alpha, row, thrust = self.advance(cycle, [memory[name] for name in _NAMES])
        thrust = cycle.thrust if thrust is None else thrust
        return stack(alpha), memory | dict(zip(_NAMES, row, strict=True)), thrust

    def advance(
        self, cycle: ControlCycle, memory: Sequence[Real]
    ) -> tuple[Vec3, tuple[Real, ...], Real | None]:
        """`update` in the types of the control loop."""
        state, (before, upset_for, *turning) = cycle.state, memory
        up_body = state.attitude.unrotate(UP)
        velocity = state.velocity_world - cycle.reference.velocity
        upset = self._upset(cycle, before, up_body.z, velocity)
        if not anywhere(active := upset > 0.0):
            return self.alpha(cycle.error, cycle.error_rate_body), _CALM, None

        turn = Turning(*turning).after(cycle, before > 0.0)
        change, thrust = catch(cycle, turn, up_body, velocity)
        alpha, upset_for = change.times(cycle.cascade.k_rate), upset_for + cycle.dt
        share = upset * clip((PATIENCE + FADE - upset_for) / FADE, 0.0, 1.0)
        if anywhere(share < 1.0):
            paper, usual = (
                self.alpha(cycle.error, cycle.error_rate_body),
                cycle.demand_world + LIFT,
            )
            alpha = paper + (alpha - paper) * share
            thrust = thrust * share + usual.norm() * (1.0 - share)
        kept = (upset, upset_for, *turn)
        if active is not True:  # In a batch, some are calm.
            kept = tuple(number * active for number in kept)
        return alpha, kept, cycle.cascade.mass * thrust

    def _upset(self, cycle: ControlCycle, before: Real, upright: Real, velocity: Vec3) -> Real:
        """It begins only with what calm flight never has, and lasts until the flight is calm."""
        cascade, (p, q, _), (x, y, climb) = cycle.cascade, cycle.error_rate_body, velocity
        spin, drift = sqrt(p * p + q * q), sqrt(x * x + y * y)
        # The paper's law asks for no more than this when it swings from one limit to the other.
        swing = max(2.0 * cascade.max_tilt * self.k_tilt / cascade.k_rate.x, CALM_SPIN)
        tipped = 5.0 * (math.cos(cascade.max_tilt + BEYOND_MAX_TILT) - upright)
        upset = maximum(tipped, 0.5 * (spin - swing))
        if anywhere(starting := cycle.last.thrust == 0.0):
            moving = (velocity.norm() > THROWN_SPEED) | (spin > THROWN_SPIN)
            upset = upset + (1.0 - upset) * (starting & (moving | (upright < THROWN_UPRIGHT)))
        if anywhere(ongoing := before > 0.0):
            turning = maximum(5.0 * (CALM_UPRIGHT - upright), 0.5 * (spin - CALM_SPIN))
            moving = maximum(3.0 * (-climb - CALM_SINK), 2.0 * (drift - CALM_DRIFT))
            lasting = maximum(maximum(turning, moving), before - cycle.dt / FADE)
            upset = maximum(upset, lasting * ongoing)
        return clip(upset, 0.0, 1.0)
