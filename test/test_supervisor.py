"""The model of the firmware's supervisor: its watchdog, tumble check and arming."""

import pytest

from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.crazyflie.telemetry import VehicleStatus
from multicopter_attitude.sim.stabilizer import boot_parameters
from multicopter_attitude.sim.supervisor import PERIOD, Supervisor


class Bench:
    def __init__(self, auto_arm=True):
        self.parameters = boot_parameters(PRESETS["cf21_plus"])
        self.model, self.ticks = Supervisor(self.parameters, auto_arm), 0

    def run(self, seconds, g=1.0, thrust=False, packets=True):
        for _ in range(round(seconds / PERIOD)):
            self.ticks += 1
            if packets:
                self.model.packet_at = self.ticks * PERIOD - 0.01
            self.model.update(self.ticks * PERIOD, Vec3(0.0, 0.0, g * GRAVITY), thrust)
        return self.model.state


def flying():
    bench = Bench()
    bench.run(0.2)
    assert bench.run(0.2, thrust=True) == "flying"
    return bench


def test_silence_levels_the_vehicle_after_half_a_second_and_locks_it_after_two():
    bench = flying()
    states = [bench.run(seconds, thrust=True, packets=False) for seconds in (0.48, 0.08, 1.4, 0.12)]
    assert states == ["flying", "level_out", "level_out", "locked"]
    assert bench.run(5.0) == "locked"
    assert "Reboot" in VehicleStatus(bench.model.info, 4.0).lock()


def test_a_silence_of_exactly_two_seconds_is_borne_whenever_it_began():
    for ticks in range(100):
        bench = flying()
        bench.run(ticks * PERIOD, thrust=True)
        bench.model.packet_at = bench.ticks * PERIOD
        assert bench.run(2.0, thrust=True, packets=False) == "level_out"
        assert bench.run(PERIOD, thrust=True, packets=False) == "free_fall"


@pytest.mark.parametrize(("zeros", "state"), [(1.2, "locked"), (2.2, "ready")])
def test_a_flight_must_end_with_a_stream_of_zeros(zeros, state):
    bench = flying()
    bench.run(zeros)
    assert bench.run(4.0, packets=False) == state


@pytest.mark.parametrize(("g", "patience"), [(0.3, 1.0), (-1.0, 0.1)])
def test_low_thrust_or_lying_inverted_is_a_crash_that_is_told_in_words(g, patience):
    bench = flying()
    assert bench.run(patience, g, thrust=True) == "flying"
    assert bench.run(0.12, g, thrust=True) == "crashed"
    assert bench.run(3.0) == "crashed"
    assert "tumble check" in VehicleStatus(bench.model.info, 4.0).lock()


def test_free_fall_is_no_crash():
    assert flying().run(1.6, g=0.0, thrust=True) == "flying"


def test_a_brushless_vehicle_that_gets_thrust_while_arming_is_disarmed():
    for thrust, state in ((False, "ready"), (True, "passed")):
        bench = Bench(auto_arm=False)
        assert bench.run(1.0) == "passed" and bench.model.arm(True)
        assert bench.run(2.4, thrust=thrust) == state
