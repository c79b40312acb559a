"""What the bridge leaves behind on the vehicle, and what it sends around its own parameters."""

from flights import Flown

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import preset_of, settings_of
from multicopter_attitude.crazyflie.handshake import Handshake
from multicopter_attitude.crazyflie.settings import THROW_SETTINGS, factory_settings


def test_a_bridge_killed_before_a_throw_does_not_leave_the_tumble_check_off_for_good():
    config = Config()
    killed = settings_of(changed(config, {"gains.k_rate": (20.0, 20.0, 2.0)})) | THROW_SETTINGS
    handshake = Handshake("cf1", preset_of(config), settings_of(config), lambda *_: None)
    handshake.start(0.0)
    handshake.read(0.0, {f"cf1.params.{key}": value for key, value in killed.items()})
    assert handshake.originals == factory_settings(preset_of(config))


def test_no_set_point_meets_the_labs_altitude_hold():
    """In that mode the firmware takes zero thrust for a slow descent, and turns the motors."""
    flown = Flown()
    vehicle, serve, held, modes = flown.vehicle, flown.stack._serve, [], []
    vehicle.write_parameters({"flightmode.althold": 1})

    def slow_server(kind, value):
        if kind == "read_parameters":
            flown.stack.publish("parameters_read", {"cf1.params.flightmode.althold": 1})
        elif kind == "write_parameters" and not held:
            held.append(value)
        else:
            if kind == "command":
                modes.append(vehicle.parameters["flightmode.althold"])
            return serve(kind, value)
        return True

    flown.stack._serve = slow_server
    flown.wait(1.0)
    serve("write_parameters", *held)
    flown.wait(1.0)
    flown.flight.close()
    assert set(modes) == {0} and vehicle.parameters["flightmode.althold"] == 1
