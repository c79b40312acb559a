"""Crazyswarm2's own message types where they import, and standard stand-ins where not.

`crazyflie_interfaces` comes only with Crazyswarm2. The stand-ins let the simulator and the bridge
talk without it; no real server understands them, so real flight refuses them.
"""

from collections.abc import Sequence
from typing import Any

from multicopter_attitude.config import Config
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.crazyflie.telemetry import LOG_VARIABLES, RateLog, VehicleStatus

try:
    from crazyflie_interfaces.msg import LogDataGeneric as LogMessage
    from crazyflie_interfaces.msg import Status as StatusMessage
    from crazyflie_interfaces.srv import Arm, NotifySetpointsStop

    REAL = True
except ImportError:
    from std_msgs.msg import Float32MultiArray as LogMessage
    from std_msgs.msg import Float32MultiArray as StatusMessage
    from std_srvs.srv import Empty as NotifySetpointsStop
    from std_srvs.srv import SetBool as Arm

    REAL = False

__all__ = ["Arm", "LogMessage", "NotifySetpointsStop", "StatusMessage"]

SERVER_NODE = "crazyflie_server"
_VALUES, _ARM = ("values", "arm") if REAL else ("data", "data")


def foreign_server(config: Config, nodes: Sequence[str]) -> bool:
    """Whether these node names hold a server that must not hear a simulation.

    A rehearsal starts one server, which has only loopback addresses. Any other may have a radio.
    """
    return config.sim.enabled and nodes.count(SERVER_NODE) > bool(config.sim.udp_port)


def read_log(message: Any) -> RateLog | None:
    """None if the lab's log block does not have our variables."""
    values = list(getattr(message, _VALUES))
    if len(values) != len(LOG_VARIABLES):
        return None
    return RateLog(Vec3(*values[:3]), Vec3(*values[3:]))


def write_log(log: RateLog) -> Any:
    return LogMessage(**{_VALUES: [*log.demand, *log.gyro]})


def read_status(message: Any) -> VehicleStatus:
    bits, volts = (message.supervisor_info, message.battery_voltage) if REAL else message.data
    return VehicleStatus(int(bits), float(volts))


def write_status(status: VehicleStatus) -> Any:
    if REAL:
        return StatusMessage(supervisor_info=status.supervisor, battery_voltage=status.battery)
    return StatusMessage(data=[float(status.supervisor), status.battery])


def read_arm(request: Any) -> bool:
    return bool(getattr(request, _ARM))


def write_arm(on: bool) -> Any:
    return Arm.Request(**{_ARM: on})
