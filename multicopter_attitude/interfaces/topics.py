"""Every topic of a vehicle: its name, type, quality of service, and whether bags hold it."""

from typing import NamedTuple

from multicopter_attitude.config import Config
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.messages import (
    Claim,
    Event,
    Grant,
    LawMemory,
    Lease,
    Progress,
    Status,
    Task,
)

JOURNALED = ("bridge", "position", "attitude")
WATCHED = ("guard", "recorder")
"""No cycle passes through these, so each has a heartbeat for the bridge."""


class Topic(NamedTuple):
    name: str
    codec: cdr.Codec
    recorded: bool = False
    latched: bool = False
    depth: int = 10
    reliable: bool = True
    stream: bool = False
    """Offered reliably, so that any subscriber matches, but taken best-effort by our nodes. A
    reliable reader costs its writer time, and holds all messages back while it lacks one."""


INFO = Topic("/multicopter_attitude/info", cdr.TEXT, recorded=True, latched=True, depth=1)
"""A bag's first message: its format version, the code that flew and the parameters, as JSON."""


def pose_topic(config: Config) -> str:
    return config.mocap.topic.replace("{vehicle}", config.name)


def server_namespace(config: Config) -> str:
    """Where Crazyswarm2 runs. It is empty for the root."""
    return (config.crazyswarm2.namespace or config.namespace).rstrip("/")


def server_name(config: Config, name: str) -> str:
    """One of Crazyswarm2's topics or services for this vehicle."""
    return f"{server_namespace(config)}/{config.name}/{name}"


def own_name(config: Config, name: str) -> str:
    """One of ours."""
    return f"{config.namespace}/{config.name}/{name}"


def fleet_topics(namespace: str) -> dict[str, Topic]:
    """Those that all vehicles in a namespace share."""
    shared = f"{namespace}/all/control"
    return {
        "claim": Topic(f"{shared}/claims", cdr.record(Claim), latched=True, depth=1),
        "halt": Topic(f"{shared}/halt", cdr.EMPTY),
        "recall": Topic(f"{shared}/recall", cdr.EMPTY),
    }


def topics_of(config: Config) -> dict[str, Topic]:
    """By the kind under which the objects in `flight` emit and take their values.

    A played bag must not move a vehicle. So it holds neither the command nor anything that gives
    an order: goal, task, upset, the user's inputs, halt, heartbeat. The journals have those.
    """
    own, world, body = own_name(config, "control"), config.mocap.frame, config.name
    return {
        "pose": Topic(pose_topic(config), cdr.pose(world), True, reliable=False),
        # Only bags have this one: the vehicle's poses, if the mocap sent them as another type.
        "converted_pose": Topic(f"{own}/pose", cdr.pose(world), reliable=False),
        "state": Topic(f"{own}/state", cdr.state(world, body), True, stream=True),
        "reference": Topic(f"{own}/reference", cdr.reference(world, body), True, stream=True),
        "acceleration": Topic(f"{own}/acceleration", cdr.acceleration(world), True, stream=True),
        "wrench": Topic(f"{own}/wrench", cdr.wrench(body), True, stream=True),
        "memory": Topic(f"{own}/memory", cdr.record(LawMemory), True, stream=True),
        "sent": Topic(f"{own}/sent", cdr.stamped_command(body), True, stream=True),
        "mode": Topic(f"{own}/mode", cdr.TEXT, True, latched=True, depth=1),
        "controller": Topic(f"{own}/controller", cdr.TEXT, True, latched=True, depth=1),
        "following": Topic(f"{own}/following", cdr.TEXT, True, latched=True, depth=1),
        "step": Topic(f"{own}/step", cdr.TEXT, True, latched=True, depth=10),
        "event": Topic(f"{own}/events", cdr.record(Event), True, latched=True, depth=50),
        "diagnostic": Topic("/diagnostics", cdr.DIAGNOSTIC, True),
        "truth": Topic(own_name(config, "sim/truth"), cdr.state(world, body), True, stream=True),
        **{
            f"{node}_journal": Topic(f"{own}/journal/{node}", cdr.TEXT, True, True, depth=100)
            for node in JOURNALED
        },
        "command": Topic(server_name(config, "cmd_vel_legacy"), cdr.COMMAND, depth=1),
        "goal": Topic(f"{own}/goal", cdr.pose(world)),
        "input_reference": Topic(f"{own}/input/reference", cdr.reference(world, body), stream=True),
        "input_acceleration": Topic(
            f"{own}/input/acceleration", cdr.acceleration(world), stream=True
        ),
        "input_rates": Topic(f"{own}/input/rates", cdr.rates(body), stream=True),
        # Nothing is sent on this one. Unlike the truth, it cannot come from a played bag.
        "simulator": Topic(own_name(config, "sim/running"), cdr.EMPTY),
        "takeoff_refused": Topic(f"{own}/takeoff_refused", cdr.TEXT),
        "upset": Topic(f"{own}/upset", cdr.record(Task)),
        "upset_refused": Topic(f"{own}/upset_refused", cdr.TEXT),
        "disturbance": Topic(own_name(config, "sim/disturbance"), cdr.record(Task)),
        "task": Topic(f"{own}/task", cdr.record(Task)),
        "lease": Topic(f"{own}/script/lease", cdr.record(Lease)),
        "grant": Topic(f"{own}/script/grant", cdr.record(Grant), latched=True, depth=1),
        "abandoned": Topic(f"{own}/script/abandoned", cdr.TEXT),
        "cancel": Topic(f"{own}/script/cancel", cdr.EMPTY),
        # The bridge's stamp at the latest land key, for a script that was not there to hear it.
        "cancelled_at": Topic(f"{own}/script/cancelled_at", cdr.JSON, latched=True, depth=1),
        "bag": Topic(f"{own}/bag", cdr.TEXT, latched=True, depth=1),
        "progress": Topic(f"{own}/progress", cdr.record(Progress), latched=True),
        "path": Topic(f"{own}/path", cdr.TEXT, latched=True, depth=1),
        "status": Topic(f"{own}/status", cdr.record(Status), latched=True, depth=1),
        "heartbeat": Topic(f"{own}/heartbeat", cdr.FLAG, depth=1, stream=True),
        **{
            f"{node}_heartbeat": Topic(f"{own}/heartbeat/{node}", cdr.EMPTY, depth=1, stream=True)
            for node in WATCHED
        },
        **{
            f"{node}_parameters": Topic(f"{own}/parameters/{node}", cdr.JSON, latched=True, depth=1)
            for node in JOURNALED
        },
        **fleet_topics(config.namespace),
    }
