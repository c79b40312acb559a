"""The real cflib against the simulated Crazyflie, over loopback UDP."""

import contextlib
import math
import random
import socket
import threading
import time

import pytest
from udp_vehicle import RunningVehicle

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.derived import settings_of, wire_of
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.crazyflie import telemetry
from multicopter_attitude.sim.crtp import UdpCrazyflie
from multicopter_attitude.sim.udp import LOOPBACK
from multicopter_attitude.sim.vehicle import SimVehicle

pytest.importorskip("cflib", reason="cflib is not installed; see the `cflib` extra")

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig

# Crazyswarm2 arms and stops through calls that cflib has deprecated, so we do too.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
cflib.crtp.init_drivers()


def until(condition, meanwhile=lambda: None):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        meanwhile()
        time.sleep(0.01)


@contextlib.contextmanager
def connected(settings=None):
    with RunningVehicle(settings) as running:
        cf, done = Crazyflie(), threading.Event()
        cf.fully_connected.add_callback(lambda _: done.set())
        cf.open_link(running.link.uri)
        try:
            assert done.wait(30)
            yield cf, running.vehicle
        finally:
            cf.close_link()


def log(cf, names, period_ms=10, fetch_as=None):
    rows, block = [], LogConfig("block", period_ms)
    for name in names:
        block.add_variable(name, fetch_as)
    cf.log.add_config(block)
    block.data_received_cb.add_callback(lambda ms, data, _: rows.append((ms, *data.values())))
    block.start()
    until(lambda: rows)
    return rows


def write(cf, settings):
    for name, value in settings.items():
        cf.param.set_value(name, value)
    until(
        lambda: all(float(cf.param.get_value(k)) == pytest.approx(v) for k, v in settings.items())
    )


def test_parameters_have_the_firmwares_types_and_take_writes_by_number_and_name():
    with connected() as (cf, vehicle):
        element = cf.param.toc.get_element_by_complete_name
        assert element("stabilizer.controller").ctype == "uint8_t"
        assert element("supervisor.prefltTimeout").ctype == "uint16_t"
        assert element("pid_rate.yaw_ki").ctype == "float"
        assert float(cf.param.get_value("pid_rate.yaw_ki")) == pytest.approx(16.7)
        write(cf, {"supervisor.prefltTimeout": 65535, "pid_rate.roll_kp": 80.5})
        assert vehicle.parameters["supervisor.prefltTimeout"] == 65535
        assert vehicle.parameters["pid_rate.roll_kp"] == 80.5
        cf.param.set_value_raw("stabilizer.estimator", 0x06, 2.0)  # A float for an integer.
        cf.param.set_value_raw("stabilizer.controller", 0x08, 2)
        until(lambda: vehicle.parameters["stabilizer.controller"] == 2)
        assert vehicle.parameters["stabilizer.estimator"] == 1


def test_logs_come_in_the_asked_types_and_units():
    with connected({"sim.battery": 3.9, "sim.start_yaw": 0.5}) as (cf, _):
        status = log(cf, ["supervisor.info", "pm.vbatMV", "pm.state", "radio.rssi"], 50)
        # Ten variables need a second packet to define.
        names = [f"{group}.{axis}" for group in ("gyro", "stateEstimate", "acc") for axis in "xyz"]
        halves = log(cf, [*names, "stabilizer.yaw"], 20, "FP16")
        until(lambda: status[-1][1] & telemetry.CAN_FLY)
        assert status[-1][2] == pytest.approx(3900, abs=2)
        assert halves[-1][-2:] == pytest.approx((1.0, math.degrees(0.5)), abs=0.02)
        assert len(status) <= (status[-1][0] - status[0][0]) / 50 + 2


def test_a_brushless_vehicle_arms_disarms_and_locks_on_an_emergency_stop():
    with connected({"vehicle.preset": "cf21_brushless"}) as (cf, vehicle):
        until(lambda: cf.supervisor.can_be_armed)
        assert not vehicle.supervisor.can_fly
        for on in (True, False):
            cf.platform.send_arming_request(on)
            until(lambda on=on: cf.supervisor.can_fly == on)
        until(lambda: cf.supervisor.can_be_armed)
        cf.platform.send_arming_request(True)
        until(lambda: cf.supervisor.can_fly)
        cf.commander.send_setpoint(0, 0, 0, 0)
        until(
            lambda: min(vehicle.plant.counts) > 0,
            lambda: cf.commander.send_setpoint(0, 0, 0, 15000),
        )
        cf.loc.send_emergency_stop()
        until(lambda: cf.supervisor.is_locked, lambda: cf.commander.send_setpoint(0, 0, 0, 15000))
        assert max(vehicle.plant.counts) == 0


@pytest.mark.parametrize("axis", range(3))
def test_one_radian_a_second_reaches_the_gyro(axis):
    settings = {"crazyswarm2.backend": "cflib", "crazyswarm2.rate_loop": "stock"}
    config, rate = changed(Config(), settings), Vec3(*(float(axis == i) for i in range(3)))
    with connected({"sim.drag_scale": 0}) as (cf, vehicle):
        write(cf, settings_of(config))
        rows = log(cf, telemetry.LOG_VARIABLES[3:])
        until(lambda: vehicle.supervisor.can_fly)

        def send(rate, thrust):
            twist = wire_of(config).command(0, rate, thrust)
            # What Crazyswarm2's Python server makes of a Twist.
            fields = twist.linear_y, -twist.linear_x, twist.angular_z, int(twist.linear_z)
            cf.commander.send_setpoint(*fields)

        send(rate * 0.0, 0.0)
        weight = config.vehicle.mass * GRAVITY
        until(lambda: vehicle.state.position.z > 1.0, lambda: send(rate * 0.0, 1.4 * weight))
        began = rows[-1][0]
        until(lambda: rows[-1][0] > began + 900, lambda: send(rate, weight))
        assert vehicle.state.rate_body == pytest.approx(rate, abs=0.15)
        late = [row[1:] for row in rows if row[0] > began + 600]
        gyro = [math.radians(sum(column) / len(late)) for column in zip(*late, strict=True)]
        assert gyro == pytest.approx(rate, abs=0.1)


def test_random_datagrams_do_not_end_the_vehicle():
    link, luck = UdpCrazyflie(SimVehicle(Config())), random.Random(0)
    with contextlib.closing(link), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client:
        client.connect((LOOPBACK, int(link.uri.rpartition(":")[2])))
        for step in range(2000):
            body = [luck.choice((0, 1, 2, 3, 6, 7, 255)) for _ in range(luck.randrange(16))]
            client.send(bytes([luck.randrange(256), *body][: luck.randrange(17)]))
            link.advance(step * 1e-4)
        assert all(map(math.isfinite, link.vehicle.state.position))
