"""What all our nodes share: topics from the table, a monotonic clock, and an orderly end."""

import gc
import importlib
import inspect
import os
import signal
import struct
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from multicopter_attitude.interfaces.topics import Topic
from multicopter_attitude.nodes.common.output import unblocked_output

MAX_LINGER = 60.0
LAST_SECONDS = 2
"""How long a node that has finished its work waits for the middleware to close."""
HOUSEKEEPING_PERIOD = 0.1
SECOND_PRESS = 1.0
"""One Ctrl-C can arrive twice: from the terminal, and from `ros2 launch`."""
END_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
"""Each asks for an orderly end. Ctrl-Z would otherwise freeze us with the vehicle in the air."""
_PARENT = os.getppid()  # Noted early, since it may die while the node starts.


def start_ros(arguments: Sequence[str] = ()) -> None:
    # rclpy writes its log file while it holds the interpreter, so a slow disk would stall a node.
    words = ["--ros-args", "--disable-external-lib-logs", "--", *arguments]
    # rclpy's own handlers would end the context before the vehicle has landed.
    rclpy.init(args=words, signal_handler_options=SignalHandlerOptions.NO)


def take_signals(handler: Callable[[int, Any], None]) -> None:
    """`handler` gets the `END_SIGNALS`, and the terminal cannot stop us as a background job."""
    for number in END_SIGNALS:
        signal.signal(number, handler)
    for number in (signal.SIGTTOU, signal.SIGTTIN):
        signal.signal(number, signal.SIG_IGN)


def make_executor(context: Any = None) -> Any:
    """The events executor needs a third of the CPU, but Humble does not have it.

    A node with a `context` of its own is a guest in the user's process, and takes the usual one.
    """
    if context:
        return SingleThreadedExecutor(context=context)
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


def draining(subscription: Any) -> Any:
    """Makes a subscription take all that waits, whenever it is its turn.

    The default executor takes one message a turn. On a busy computer the queue then stays full,
    and every message is as late as the queue is deep.
    """
    callback, handle = subscription.callback, subscription.handle

    def take_all(message: Any) -> None:
        callback(message)
        for _ in range(subscription.qos_profile.depth):
            with handle:
                taken = handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            callback(taken[0])

    subscription.callback = take_all
    return subscription


class BaseNode(Node):
    """In `run`, SIGUSR1 ends it at once, and the usual signals ask it to end in good order."""

    def __init__(
        self,
        name: str,
        namespace: str = "",
        parameter_services: bool = False,
        use_sim_time: bool = False,
        allow_undeclared: bool = False,
        context: Any = None,
    ) -> None:
        super().__init__(
            name,
            context=context,
            namespace="/" + namespace.strip("/"),
            start_parameter_services=parameter_services,
            allow_undeclared_parameters=allow_undeclared,
            parameter_overrides=[Parameter("use_sim_time", value=use_sim_time)],
        )
        self._own_executor = make_executor(context)  # A node refers to its executor only weakly.
        self._own_executor.add_node(self)
        self.epoch = time.time_ns()
        self.exit_status = 0
        self.needed_by: list[Topic] = []
        """The node outlasts a polite signal while any of these has a publisher."""
        self.pressed_twice = False
        self._started_at = time.monotonic()
        self._parent: int | None = None
        """Known only in `run`, where the node has the process to itself."""
        self._asked_at: float | None = None
        self._pressed_at: float | None = None
        self._urgent = False
        self._done = Future()
        self.every(HOUSEKEEPING_PERIOD, self._on_timer)

    def now(self) -> float:
        return time.monotonic() - self._started_at

    def every(self, seconds: float, callback: Callable[[], Any]) -> None:
        """A timer that neither a step of the wall clock nor a paused bag can hold up."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def publishers_on(self, topic: str) -> int:
        """rclpy's own counts take no notice of remapping."""
        return int(self.count_publishers(self.resolve_topic_name(topic)))

    def subscribers_on(self, topic: str) -> int:
        return int(self.count_subscribers(self.resolve_topic_name(topic)))

    def publisher(self, topic: Topic) -> Any:
        return self.create_publisher(message_class(topic.codec.type), topic.name, qos_of(topic))

    def sender(self, topic: Topic) -> Callable[[Any], None]:
        publish, encode = self.publisher(topic).publish, topic.codec.encode
        return lambda value: publish(encode(value))

    def subscribe_raw(self, topic: Topic, callback: Callable[[bytes], Any]) -> Any:
        kind = message_class(topic.codec.type)
        qos = qos_of(topic._replace(reliable=False) if topic.stream else topic)
        return self.create_subscription(kind, topic.name, callback, qos, raw=True)

    def subscribe(self, topic: Topic, callback: Callable[[Any], Any], backlog: int = 0) -> Any:
        """At most `backlog` messages wait their turn; by default, enough for a burst."""
        decode = topic.codec.decode

        def receive(data: bytes) -> None:
            try:
                value = decode(data)
            except (struct.error, ValueError) as error:
                text = f"Dropped a message on {topic.name}: {error}"
                self.get_logger().warning(text, throttle_duration_sec=5.0)
                return
            callback(value)

        return self.subscribe_raw(topic._replace(depth=backlog or max(topic.depth, 20)), receive)

    def log(self, level: str, text: str) -> None:
        # rclpy allows one severity for each line of code.
        if level == "error":
            self.get_logger().error(text)
        elif level == "warning":
            self.get_logger().warning(text)
        else:
            self.get_logger().info(text)

    def spin(self, seconds: float) -> None:
        # Never without a time-out: the events executor of the wheels hangs on an endless wait.
        self._own_executor.spin_until_future_complete(self._done, timeout_sec=seconds)

    def run(self) -> int:
        self._parent = _PARENT
        take_signals(self._on_signal)
        signal.signal(signal.SIGUSR1, self._on_signal)
        # rclpy's logger makes this call, and the first one searches all modules, for up to 30 ms.
        inspect.getframeinfo(sys._getframe())
        gc.freeze()  # A full collection over all imported modules would cost several cycles.
        with unblocked_output():
            try:
                while not self._done.done():
                    self.spin(1.0)
            finally:
                self.close()
                # Python drops its handlers as it exits, and a late signal would look like a crash.
                for number in (*END_SIGNALS, signal.SIGUSR1):
                    signal.signal(number, signal.SIG_IGN)
        return self.exit_status

    def finish(self, status: int = 0) -> None:
        if not self._done.done():
            self.exit_status = status
            self._done.set_result(None)

    def close(self) -> None:
        """A subclass does its own work first, since the process may end in here."""
        self._own_executor.shutdown()
        # The wheels' Fast DDS spins for ever, with the interpreter held, if it is closed while it
        # hears of another node's end. Only a signal without a handler gets out of that.
        if self._parent is not None:
            signal.alarm(LAST_SECONDS)
        self.destroy_node()
        if self._parent is not None:
            signal.alarm(0)

    def housekeeping(self) -> None:
        """Called ten times a second."""

    def wind_down(self, urgent: bool, orphaned: bool, waited: float) -> None:
        """Called ten times a second once the node has been asked to end, or its parent has died."""
        needed = any(self.publishers_on(topic.name) for topic in self.needed_by)
        if urgent or not needed or waited > MAX_LINGER:
            self.finish()

    def _on_signal(self, number: int, _: Any) -> None:
        now = self.now()
        self._urgent |= number == signal.SIGUSR1
        self._asked_at = self._asked_at or now
        if number == signal.SIGINT:
            self._pressed_at = self._pressed_at or now
            self.pressed_twice |= now - self._pressed_at >= SECOND_PRESS

    def _on_timer(self) -> None:
        self.housekeeping()
        orphaned = self._parent not in (None, os.getppid())
        if orphaned:
            self._asked_at = self._asked_at or self.now()
        if self._asked_at is not None:
            self.wind_down(self._urgent, orphaned, self.now() - self._asked_at)
