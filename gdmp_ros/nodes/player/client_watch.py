"""Notice that the client of an action has gone, since nobody is then left to cancel its goal."""

from typing import Any


class ActionClientWatch:
    """Make one when a goal arrives. A client shows itself by its subscription to the action's feedback."""

    def __init__(self, node: Any, action: str) -> None:
        self._node = node
        self._topic = node.resolve_topic_name(f"{action}/_action/feedback")
        self._seen = self._is_there()

    def is_gone(self) -> bool:
        """Whether it was seen, and is no longer there. DDS may find the subscription only after the goal."""
        there = self._is_there()
        self._seen = self._seen or there
        return self._seen and not there

    def _is_there(self) -> bool:
        return bool(self._node.count_subscribers(self._topic))
