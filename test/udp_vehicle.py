"""A simulated Crazyflie on a loopback port, kept to the wall clock by a thread."""

import threading
import time

from multicopter_attitude.config import Config, changed
from multicopter_attitude.sim.crtp import UdpCrazyflie
from multicopter_attitude.sim.vehicle import SimVehicle


class RunningVehicle:
    """`on_output(kind, value)` gets its poses and truths. Use it in a `with` block."""

    def __init__(self, settings=None, on_output=lambda *_: None):
        self.vehicle = SimVehicle(changed(Config(), settings or {}))
        self.link = UdpCrazyflie(self.vehicle)
        self.on_output = on_output
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def _run(self):
        start = time.monotonic()
        while not self._ending.wait(0.003):
            for output in self.link.advance(time.monotonic() - start):
                self.on_output(*output)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ending.set()
        self._thread.join()
        self.link.close()
