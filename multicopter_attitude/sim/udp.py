"""The loopback address of a simulated Crazyflie."""

import errno
import socket

from multicopter_attitude.errors import InputError

LOOPBACK = "127.0.0.1"


def uri_of(port: int) -> str:
    return f"udp://{LOOPBACK}:{port}"


def listen(port: int) -> socket.socket:
    """Port 0 takes any that is free."""
    listener = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        listener.bind((LOOPBACK, port))
    except OSError as error:
        listener.close()
        advice = "Choose another" if error.errno == errno.EADDRINUSE else "Choose one above 1023"
        raise InputError(f"'sim.udp_port' {port}: {error.strerror}. {advice}, or 0.") from None
    listener.setblocking(False)
    return listener
