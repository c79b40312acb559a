"""Motion capture as it reaches ROS: late, in bursts, on its own clock, and with faults."""

import math
from collections import deque
from collections.abc import Container

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import IDENTITY, ZERO, Quat, Vec3, make
from multicopter_attitude.control.rotations import about
from multicopter_attitude.estimation.frames import MocapFrames
from multicopter_attitude.interfaces.messages import Pose

_HALF_TURN = Quat(0.0, 0.0, 0.0, 1.0)
_ASKEW = about((1, 0, 0), math.radians(15.0))


class Cameras:
    """They use the axes and units that the `mocap.*` parameters describe."""

    def __init__(self, config: Config, epoch: int) -> None:
        self._sim = config.sim
        self._frames = MocapFrames(config.mocap)
        self._epoch = epoch + round(1e9 * config.sim.mocap_clock_offset)
        self._count = 1
        self._last = (ZERO, Quat(0.0, 0.0, 0.0, 0.0))
        self._queue: deque[tuple[float, Pose]] = deque()

    @property
    def next_frame(self) -> float:
        return self._count / self._sim.mocap_rate

    @property
    def next_delivery(self) -> float:
        return self._queue[0][0] if self._queue else math.inf

    def skip_to(self, time: float) -> None:
        self._count = math.floor(time * self._sim.mocap_rate) + 1

    def capture(self, position: Vec3, attitude: Quat, faults: Container[str]) -> None:
        """Takes the frame that is due at `next_frame`."""
        stamped = self.next_frame
        self._count += 1
        if "mocap_flip" in faults:
            attitude = attitude @ _HALF_TURN
        if "mocap_jump" in faults:
            position = position + Vec3(0.5, 0.0, 0.0)
        if "mocap_glitch" in faults:
            position, attitude = position + Vec3(0.012, 0.0, -0.016), attitude @ _ASKEW
        if "mocap_frozen" not in faults:
            position, attitude = self._frames.from_world(position, attitude)
            self._last = position, IDENTITY if "mocap_no_attitude" in faults else attitude
        position, attitude = self._last
        if "mocap_zero" in faults or "mocap_nan" in faults:
            blank = math.nan if "mocap_nan" in faults else 0.0
            position, attitude = Vec3(blank, blank, blank), Quat(blank, blank, blank, blank)
        delivery = stamped + self._sim.mocap_delay
        if burst := self._sim.mocap_burst:
            stamped = delivery = burst * math.ceil(delivery / burst - 1e-9)
        if "mocap_gap" not in faults:
            pose = make(Pose, (self._epoch + round(1e9 * stamped), position, attitude))
            self._queue.append((delivery, pose))

    def deliver(self, now: float) -> list[Pose]:
        poses = []
        while self.next_delivery <= now:
            poses.append(self._queue.popleft()[1])
        return poses
