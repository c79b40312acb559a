"""Laws that pass every check on the ground, and go wrong once they are sent to (0.3, 0, 0.4)."""

import numpy as np

from multicopter_attitude.control.laws import LAWS


class Falls(LAWS["proportional_tilt"]):
    def initial_memory(self):
        return {"wild": 0.0}

    def update(self, cycle, memory):
        wild = np.maximum(memory["wild"], is_there(cycle))
        calm = self.angular_acceleration(cycle.attitude_error, cycle.rate_error)
        return calm + np.multiply.outer(wild, [900.0, 0.0, 0.0]), {"wild": wild}


class Raises(Falls):
    def update(self, cycle, memory):
        if np.any(is_there(cycle)):
            raise ArithmeticError
        return super().update(cycle, memory)


def is_there(cycle):
    x, _, z = np.moveaxis(cycle.position_reference, -1, 0)
    return (abs(x - 0.3) < 0.01) & (abs(z - 0.4) < 0.01)
