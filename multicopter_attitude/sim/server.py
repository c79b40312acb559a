"""What each Crazyswarm2 back end makes of a `cmd_vel_legacy` message."""

from multicopter_attitude.control.algebra import make, maximum, minimum
from multicopter_attitude.crazyflie.wire import Command
from multicopter_attitude.sim.stabilizer import Packet


def to_packet(backend: str, twist: Command) -> Packet:
    thrust = maximum(twist.linear_z, 0.0) // 1.0
    pitch = -twist.linear_x
    if backend == "cpp":
        thrust = thrust % 65536.0  # It narrows to 16 bits before the cap.
    else:
        pitch = -pitch  # The Python server negates, and then cflib's commander does.
    return make(Packet, (twist.linear_y, pitch, twist.angular_z, minimum(thrust, 60000.0)))
