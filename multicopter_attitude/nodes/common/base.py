"""What all our nodes share: topics from the table, a monotonic clock, and an orderly end."""

import gc
import importlib
import inspect
import os
import signal
import struct
import sys
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from multicopter_attitude.interfaces.topics import Topic

MAX_LINGER = 60.0
HOUSEKEEPING_PERIOD = 0.1


def start_ros() -> None:
    # rclpy's own handlers would end the context before the vehicle has landed.
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)


def make_executor() -> Any:
    """The events executor needs a third of the CPU, but Humble does not have it."""
    if os.environ.get("MULTICOPTER_ATTITUDE_EXECUTOR") == "single_threaded":
        return SingleThreadedExecutor()
    try:
        from rclpy.experimental import EventsExecutor
    except ImportError:
        return SingleThreadedExecutor()
    return EventsExecutor()


def message_class(name: str) -> Any:
    module, _, kind = name.rpartition("/")
    return getattr(importlib.import_module(module.replace("/", ".")), kind)


def qos_of(topic: Topic) -> QoSProfile:
    return QoSProfile(
        depth=topic.depth,
        reliability=ReliabilityPolicy.RELIABLE if topic.reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if topic.latched else DurabilityPolicy.VOLATILE,
    )


class BaseNode:
    """One node. SIGINT, SIGTERM and SIGHUP ask it to end in good order, and SIGUSR1 at once."""

    def __init__(self, name: str, namespace: str = "", parameter_services: bool = False) -> None:
        self.node = Node(
            name, namespace=f"/{namespace}", start_parameter_services=parameter_services
        )
        self.executor = make_executor()
        self.executor.add_node(self.node)
        self.epoch = time.time_ns()
        self.exit_status = 0
        self.needed_by: list[Topic] = []
        """The node outlasts a polite signal while any of these has a publisher."""
        self.watched: list[Topic] = []
        """It outlasts the process that started it while any of these has a publisher."""
        self._started_at = time.monotonic()
        self._parent = os.getppid()
        self._asked_at: float | None = None
        self._urgent = False
        self._done = Future()

    def now(self) -> float:
        return time.monotonic() - self._started_at

    def publisher(self, topic: Topic) -> Any:
        return self.node.create_publisher(
            message_class(topic.codec.type), topic.name, qos_of(topic)
        )

    def sender(self, topic: Topic) -> Callable[[Any], None]:
        publish, encode = self.publisher(topic).publish, topic.codec.encode
        return lambda value: publish(encode(value))

    def subscribe_raw(self, topic: Topic, callback: Callable[[bytes], Any]) -> None:
        kind = message_class(topic.codec.type)
        qos = qos_of(topic._replace(reliable=False) if topic.stream else topic)
        self.node.create_subscription(kind, topic.name, callback, qos, raw=True)

    def subscribe(self, topic: Topic, callback: Callable[[Any], Any], backlog: int = 0) -> None:
        """At most `backlog` messages wait their turn; by default, enough for a burst."""
        decode = topic.codec.decode

        def receive(data: bytes) -> None:
            try:
                value = decode(data)
            except (struct.error, ValueError) as error:
                text = f"Dropped a message on {topic.name}: {error}"
                self.node.get_logger().warning(text, throttle_duration_sec=5.0)
                return
            callback(value)

        self.subscribe_raw(topic._replace(depth=backlog or max(topic.depth, 20)), receive)

    def log(self, level: str, text: str) -> None:
        # rclpy allows one severity for each line of code.
        if level == "error":
            self.node.get_logger().error(text)
        elif level == "warning":
            self.node.get_logger().warning(text)
        else:
            self.node.get_logger().info(text)

    def spin(self, seconds: float) -> None:
        # Never without a time-out: the events executor of the wheels hangs on an endless wait.
        self.executor.spin_until_future_complete(self._done, timeout_sec=seconds)

    def run(self) -> int:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
            signal.signal(number, self._on_signal)
        # rclpy's logger makes this call, and the first one searches all modules, for up to 30 ms.
        inspect.getframeinfo(sys._getframe())
        gc.freeze()  # A full collection over all imported modules would cost several cycles.
        self.node.create_timer(HOUSEKEEPING_PERIOD, self._housekeeping)
        try:
            while not self._done.done():
                self.spin(1.0)
        finally:
            self.close()
        return self.exit_status

    def finish(self, status: int = 0) -> None:
        if not self._done.done():
            self.exit_status = status
            self._done.set_result(None)

    def close(self) -> None:
        self.executor.shutdown()
        self.node.destroy_node()

    def tend(self) -> None:
        """Called ten times a second."""

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        """Called ten times a second once the node has been asked to end."""
        topics = self.watched if orphaned else self.needed_by
        needed = any(self.node.count_publishers(topic.name) for topic in topics)
        if urgent or not needed or waited > MAX_LINGER:
            self.finish()

    def _on_signal(self, number: int, _: Any) -> None:
        self._urgent |= number == signal.SIGUSR1
        if self._asked_at is None:
            self._asked_at = self.now()

    def _housekeeping(self) -> None:
        self.tend()
        orphaned = os.getppid() != self._parent
        if orphaned and self._asked_at is None:
            self._asked_at = self.now()
        if self._asked_at is not None:
            self.wind_down(self._urgent, orphaned, self.now() - self._asked_at)
