"""Laws whose memory a test can work out by itself. They fly as the paper's does."""

import numpy as np

from multicopter_attitude.control.laws import ProportionalTilt


class Odometer(ProportionalTilt):
    def initial_memory(self):
        return {"seconds": 0.0, "place": np.zeros(3)}

    def update(self, cycle, memory):
        alpha = self.angular_acceleration(cycle.attitude_error, cycle.rate_error)
        return alpha, {"seconds": memory["seconds"] + cycle.dt, "place": cycle.position}


class Hoarder(ProportionalTilt):
    """It has 256 numbers. Its `seconds` count down, to tell them from the odometer's."""

    def initial_memory(self):
        return {"seconds": 0.0, "ramp": np.zeros(246)} | dict.fromkeys("abcdefghi", 1.0)

    def update(self, cycle, memory):
        alpha = self.angular_acceleration(cycle.attitude_error, cycle.rate_error)
        ramp = cycle.position[..., 2:] * np.linspace(-1.0, 2.0, 246)
        return alpha, memory | {"seconds": memory["seconds"] - cycle.dt, "ramp": ramp}


ODOMETER, HOARDER = "remembering_laws:Odometer", "remembering_laws:Hoarder"
