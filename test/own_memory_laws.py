"""Laws with memory: one that shows what it is told, and some as a user might get them wrong."""

import numpy as np

from multicopter_attitude import Controller, create_controller


class Witness(Controller):
    """The paper's law. It counts its cycles, and remembers what it was told."""

    def __init__(self, thrust_share=1.0, weights=(1.0, 1.0, 1.0), **gains):
        super().__init__(**gains)
        self.thrust_share, self.weights = thrust_share, np.array(weights, dtype=float)
        self.paper = create_controller("proportional_tilt", **gains)

    def initial_memory(self):
        return {"cycles": 0, "seconds": 0.0, "command": np.zeros(3), "thrust": 0.0, "height": 0.0}

    def update(self, cycle, memory):
        alpha = self.paper.angular_acceleration(cycle.attitude_error, cycle.rate_error)
        memory = {
            "cycles": memory["cycles"] + 1,
            "seconds": memory["seconds"] + cycle.dt,
            "command": cycle.last_rate_command,
            "thrust": cycle.last_thrust,
            "height": cycle.position[..., 2],
        }
        return self.weights * alpha, memory, self.thrust_share * cycle.thrust


class Forgetful(Witness):
    def __init__(self, flaw="", **gains):
        super().__init__(**gains)
        self.flaw, self.total = flaw, 0.0

    def initial_memory(self):
        bad = {"list": [0.0], "text": {"cycles": "none"}, "huge": {"cycles": np.zeros(1000)}}
        return bad.get(self.flaw, super().initial_memory())

    def update(self, cycle, memory):
        alpha, memory, thrust = super().update(cycle, memory)
        if self.flaw == "attribute":
            self.total = self.total + cycle.rate_error
            alpha = alpha - self.total
        if self.flaw == "branch" and cycle.rate[..., 0] > 100:
            alpha = 0 * alpha
        late_nan = np.where(memory["cycles"] > 150, np.nan, memory["seconds"])
        return {
            "no_memory": alpha,
            "new_key": (alpha, memory | {"extra": 1.0}),
            "grows": (alpha, memory | {"command": np.zeros(4)}),
            "mixes": (alpha, memory | {"height": 0 * thrust + np.sum(cycle.rate)}),
            "nan": (alpha, memory | {"height": np.nan * thrust}),
            "nan_in_flight": (alpha, memory | {"seconds": late_nan}),
            "per_kg": (alpha, memory, thrust / cycle.mass),
        }.get(self.flaw, (alpha, memory))


class IntegratorInAnAttribute(Controller):
    def __init__(self, **gains):
        super().__init__(**gains)
        self.total = np.zeros(3)

    def angular_acceleration(self, q, rate_error):
        error = 2 * np.where(q[..., :1] < 0, -1, 1) * q[..., 1:]
        self.total = self.total + 0.01 * error
        return -self.k_rate * rate_error - self.k_tilt * (error + self.total)


class Filtered(Controller):
    """Its damping goes through a quick filter, and its thrust through a slow one."""

    def __init__(self, sign=1.0, **gains):
        super().__init__(**gains)
        self.sign, self.paper = sign, create_controller("proportional_tilt", **gains)

    def initial_memory(self):
        return {"rate": np.zeros(3), "thrust": 0.0, "started": False}

    def update(self, cycle, memory):
        stiffness = self.paper.angular_acceleration(cycle.attitude_error, 0 * cycle.rate)
        rate = np.where(
            ~memory["started"][..., None], 0, 0.3 * memory["rate"] + 0.7 * cycle.rate_error
        )
        thrust = memory["thrust"] + 0.2 * (cycle.thrust - memory["thrust"])
        memory = {"rate": rate, "thrust": thrust, "started": True}
        return stiffness - self.sign * self.k_rate * rate, memory, thrust


class Misspelt(type(create_controller("proportional_tilt"))):
    def initial_memory(self):
        return {"sum": 0.0}

    def updte(self, cycle, memory):
        return 0 * cycle.rate, memory


class Namesake(Witness):
    def initial_memory(self):
        return super().initial_memory() | {"cycles": -1000}
