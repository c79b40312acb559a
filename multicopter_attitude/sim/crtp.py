"""The simulated vehicle as a Crazyflie on a loopback UDP port, for the real cflib.

A datagram is one CRTP packet: a header of port and channel, then up to 30 little-endian bytes.
"""

import contextlib
import math
import struct
from typing import Any

from multicopter_attitude.sim.crtp_tables import Logs, Parameters
from multicopter_attitude.sim.stabilizer import Packet
from multicopter_attitude.sim.udp import listen, uri_of
from multicopter_attitude.sim.vehicle import SimVehicle

PROTOCOL_VERSION = 12
_PARAMETER, _COMMANDER, _MEMORY, _LOG = 2, 3, 4, 5
_GENERIC_COMMANDER, _SUPERVISOR, _PLATFORM, _LINK = 7, 9, 13, 15
_ARM, _EMERGENCY, _STATE, _ANSWER = 1, 3, 12, 0x80


class UdpCrazyflie:
    """It listens from the start, as cflib sends its first packet only once."""

    def __init__(self, vehicle: SimVehicle, port: int = 0) -> None:
        self.vehicle = vehicle
        self._socket = listen(port)
        self.uri = uri_of(self._socket.getsockname()[1])
        self.parameters, self._logs = Parameters(vehicle), Logs(vehicle)
        self.streamed_to = False
        """Whether set-points have shut out the on-board planner, which we do not model."""
        self._log_reader: Any = None
        self._handlers = {
            (_LINK, 0): lambda data: data,
            (_LINK, 1): lambda _: b"Bitcraze Crazyflie".ljust(30, b"\0"),
            (_PLATFORM, 1): lambda data: bytes([0, PROTOCOL_VERSION]) if data[0] == 0 else None,
            (_MEMORY, 0): lambda data: bytes([data[0], 0]),  # It has no memories.
            (_PARAMETER, 0): self.parameters.table.answer,
            (_PARAMETER, 1): self.parameters.read,
            (_PARAMETER, 2): self.parameters.write,
            (_PARAMETER, 3): self.parameters.write_by_name,
            (_LOG, 0): self._logs.table.answer,
            (_LOG, 1): self._logs.control,
            (_COMMANDER, 0): self._set_point,
            (_GENERIC_COMMANDER, 1): self._stop_notice,
            (_SUPERVISOR, 0): self._tell_state,
            (_SUPERVISOR, 1): self._supervise,
        }

    def advance(self, now: float) -> list[tuple[str, Any]]:
        """Runs the vehicle up to `now` and serves the link. Returns its poses and truths."""
        outputs = self.vehicle.advance(now)
        with contextlib.suppress(BlockingIOError):
            while True:
                self._receive(*self._socket.recvfrom(64))
        for data in self._logs.due():
            self._send(_LOG, 2, data, self._log_reader)
        return [(kind, value) for kind, value in outputs if kind in ("pose", "truth")]

    def close(self) -> None:
        self._socket.close()

    def _receive(self, datagram: bytes, sender: Any) -> None:
        if not (datagram and self.vehicle.linked):
            return
        port, channel = datagram[0] >> 4, datagram[0] & 3
        if (port, channel) == (_LOG, 1):
            self._log_reader = sender
        # Like the firmware, it drops what it does not understand.
        with contextlib.suppress(struct.error, LookupError, ValueError):
            if (reply := self._handlers[port, channel](datagram[1:])) is not None:
                self._send(port, channel, reply, sender)

    def _send(self, port: int, channel: int, data: bytes, address: Any) -> None:
        if self.vehicle.linked:
            with contextlib.suppress(OSError):
                self._socket.sendto(bytes([port << 4 | channel]) + data, address)

    def _set_point(self, data: bytes) -> None:
        values = struct.unpack("<fffH", data)
        if all(map(math.isfinite, values)):
            self.vehicle.send(self.vehicle.time, Packet(*map(float, values)))
            self.streamed_to = True

    def _stop_notice(self, data: bytes) -> None:
        self.streamed_to &= data[0] != 0

    def _tell_state(self, data: bytes) -> bytes | None:
        info = self.vehicle.supervisor.info
        return struct.pack("<BH", _STATE | _ANSWER, info) if data[0] == _STATE else None

    def _supervise(self, data: bytes) -> bytes | None:
        if data[0] == _EMERGENCY:
            self.vehicle.emergency()
        elif data[0] == _ARM:
            self.vehicle.arm(bool(data[1]))
            armed = self.vehicle.supervisor.armed
            return bytes([_ARM | _ANSWER, armed == bool(data[1]), armed])
        return None
