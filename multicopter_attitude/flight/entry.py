"""The commands that lead from a hover into a flip or a kick. The chosen law has no part in them."""

import math

from multicopter_attitude.config import Config
from multicopter_attitude.config.derived import cascade_of, law_of
from multicopter_attitude.control.algebra import GRAVITY, IDENTITY, UP, ZERO, Vec3, clip
from multicopter_attitude.control.cascade import Reference, State
from multicopter_attitude.control.laws import DEFAULT_LAW
from multicopter_attitude.control.rotations import from_yaw, rotation_vector, yaw_of
from multicopter_attitude.estimation.forces import ForceModel
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.snapshot import Stateful

FLIP_RATE = Vec3(0.0, 20.0, 0.0)
FLIP_CLIMB = 1.0
"""m/s at which the turn starts, so that the vehicle falls back to about where it hovered."""
FLIP_ANGLE = math.radians(200.0)
"""Past the top, so that every law finishes the turn and none goes back."""
BACKSWING, BACKSWING_SECONDS = 0.35, 0.2
"""Of a kick's rate, and for how long. It gives the spin-up the angle that it needs, so that the law
gets a vehicle that is nearly level, and not one that lies on its side."""
KICK_LIFT = 0.02
"""More thrust, as a share of the weight for each rad/s, to make up for the tilt of that swing."""
REACHED = 0.9
"""Of a kick's rate. The estimate trails the vehicle, which then has the whole."""
STOCK_OVERSHOOT = 1.3
"""The factory's gains for roll and pitch turn a kick's command into this much more."""
YAW_LEAD = 3.0
"""rad/s by which the yaw command may lead. More would take the thrust that holds the height."""
YAW_IN_A_SPIN = 4.0
"""rad/s of yaw that build up while roll and pitch do."""
COASTING = 0.15
"""Metres by which a vehicle goes on rising after its climb."""
LONGEST_RUN_UP, LONGEST_SPIN = 1.5, 0.7


class UpsetEntry(Stateful):
    """An upright run-up, which can be called off, and then the spin, which cannot.

    A flip's run-up is a climb. A kick's is its yaw rate, which is the slowest to build up.
    """

    def __init__(self, config: Config) -> None:
        self._cascade, self._law = cascade_of(config), law_of(config, DEFAULT_LAW)
        aim = 1.0 / STOCK_OVERSHOOT if config.crazyswarm2.rate_loop == "stock" else 1.0
        self._aim = aim, aim, 1.0
        self.flip = self.spinning = False
        self.rate_body = self.place = ZERO
        self.stage_at = self.highest = 0.0
        self.attitude, self.turned = IDENTITY, 0.0
        """The latest attitude, and the radians of pitch since the spin began."""

    @property
    def _tilting(self) -> Vec3:
        return self.rate_body._replace(z=0.0)

    def begin(self, now: float, task: Task, state: State, above: float) -> None:
        """`above` is the metres of room that it was granted."""
        self.highest = state.position.z + above - COASTING
        self.flip, self.spinning, self.stage_at = task.kind == "flip", False, now
        self.rate_body = FLIP_RATE if self.flip else task.rate_body.times(self._aim)
        self.place, self.turned = state.position, 0.0

    def run_up(self, now: float, state: State) -> None:
        """Starts the spin once the run-up has done its part."""
        wanted = self.rate_body.z
        if self.flip:
            self.spinning = state.velocity_world.z >= FLIP_CLIMB
        elif self._tilting != ZERO:
            self.spinning = abs(wanted - state.rate_body.z) < YAW_IN_A_SPIN
        else:
            self.spinning = state.rate_body.z * wanted >= REACHED * wanted**2
        if self.spinning:
            self.stage_at, self.attitude = now, state.attitude

    def spin(self, now: float, state: State) -> bool:
        """Whether it is time to hand over."""
        self.turned += rotation_vector(self.attitude.inverse() @ state.attitude).y
        self.attitude, tilting = state.attitude, self._tilting
        if self.flip:
            there = self.turned >= FLIP_ANGLE
        else:
            swung = tilting == ZERO or now - self.stage_at > BACKSWING_SECONDS
            there = swung and state.rate_body.dot(tilting) >= REACHED * tilting.dot(tilting)
        return there or now - self.stage_at > LONGEST_SPIN

    def too_slow(self, now: float, state: State) -> bool:
        """Whether the run-up has used up its time or its room."""
        return now - self.stage_at > LONGEST_RUN_UP or state.position.z > self.highest

    def command(self, now: float, state: State, forces: ForceModel) -> tuple[Vec3, float]:
        """The body rate in rad/s, and the thrust to command in N."""
        if self.spinning:
            rate, lift = self._tilting, GRAVITY
            if not self.flip:
                lift = min(lift * (1.0 + KICK_LIFT * rate.norm()), self._cascade.max_lift)
                if now - self.stage_at < BACKSWING_SECONDS:
                    # About the axis as it will lie by then, in a vehicle that also turns in yaw.
                    turn = from_yaw(state.rate_body.z * BACKSWING_SECONDS)
                    rate = turn.rotate(rate) * -BACKSWING
            thrust = self._cascade.mass * lift / forces.thrust_scale
        else:
            rate, thrust = self.hold(state, forces, self._cascade.max_lift * self.flip)
        # By the end of a spin, the firmware's integrator has carried the yaw rate further.
        yaw_rate = self.rate_body.z * (REACHED if self.spinning else 1.0)
        ahead = clip(yaw_rate - state.rate_body.z, -YAW_LEAD, YAW_LEAD)
        return rate._replace(z=state.rate_body.z + ahead), thrust

    def hold(self, state: State, forces: ForceModel, climb: float = 0.0) -> tuple[Vec3, float]:
        """The same for the default law, at the hover. `climb` is in m/s^2."""
        cascade = self._cascade
        reference = Reference(state.stamp, self.place, from_yaw(yaw_of(state.attitude)))
        push = cascade.acceleration(state, reference, UP * climb - forces.disturbance(ZERO))
        _, thrust, torque = cascade.wrench(self._law, state, reference, push)
        return cascade.rate_command(torque, state.rate_body), thrust / forces.thrust_scale
