"""The services that reach all vehicles, on whatever computer their nodes run."""

from collections.abc import Callable
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from multicopter_attitude.interfaces.topics import fleet_topics
from multicopter_attitude.nodes.common.base import BaseNode

# A client may know only one of a service's servers yet, so each passes the call on by a topic.
_TOPICS = {"stop": "halt", "land": "recall"}


def _places(namespace: str) -> list[str]:
    """A lab's stop button on /all/control/stop must also reach vehicles in a namespace."""
    return list(dict.fromkeys((namespace, "")))


def serve_fleet(node: BaseNode, namespace: str) -> None:
    def answer(send: Callable[[Any], None], _: Any, response: Any) -> Any:
        send(None)
        response.success = True
        return response

    for place in _places(namespace):
        for service, kind in _TOPICS.items():
            send = node.sender(fleet_topics(place)[kind])
            node.create_service(Trigger, f"{place}/all/control/{service}", partial(answer, send))


def obey_fleet(node: BaseNode, namespace: str, service: str, action: Callable[[], Any]) -> None:
    for place in _places(namespace):
        node.subscribe(fleet_topics(place)[_TOPICS[service]], lambda _: action())
