"""A throw that no mission has planned, on real rclpy nodes."""

import signal

import pytest
from live import LiveFlight, Trigger

pytestmark = pytest.mark.live


def test_a_throw_by_its_service_gets_the_advice_and_the_share(tmp_path):
    # The hand drops it from too low, so nothing has to land.
    dropped = "--set=sim.throw_height=0.3", "--set=sim.throw_velocity=0,0,0"
    with LiveFlight(tmp_path, "--mission=none", *dropped) as flight:
        flight.until(lambda: "cf1 is ready." in flight.log)
        assert "simulator catches" not in flight.log
        assert flight.call(Trigger, "/cf1/control/throw", Trigger.Request()).success
        flight.until(lambda: "never start the motors" in flight.log, 180)
        assert "Ready: throw the vehicle. Hold it still in the middle" in flight.log
        flight.process.send_signal(signal.SIGINT)
        assert flight.result()[1]["throw"]["cf1"]["caught"] == 0.0
