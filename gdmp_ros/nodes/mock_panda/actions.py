"""The loop serves no ActionServer, so this is an action as the services and topics that make it up."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from action_msgs.msg import GoalStatus

from gdmp_ros.nodes.common.slots import LATCHED


def offer_action(
    node: Any,
    kind: Any,
    name: str,
    begin: Callable[[Any], "Future[str]"],
    fill: Callable[[Any, str], None] = lambda _result, _error: None,
    cancel: Callable[[], None] = lambda: None,
) -> None:
    """`begin` takes a goal, and gives a future of its error or of nothing. `fill` puts that into the result."""
    impl, goals = kind.Impl, dict[bytes, "Future[str]"]()

    def send_goal(request: Any, response: Any) -> Any:
        goals[bytes(request.goal_id.uuid)], response.accepted = begin(request.goal), True
        return response

    def get_result(request: Any, response: Any) -> Any:
        if (goal := goals.pop(bytes(request.goal_id.uuid), None)) is None:
            return response

        def ended() -> bool:
            if goal.done():
                response.status = GoalStatus.STATUS_ABORTED if goal.result() else GoalStatus.STATUS_SUCCEEDED
                fill(response.result, goal.result())
            return goal.done()

        node.poller.reply_when(ended)
        return response

    def cancel_goal(_: Any, response: Any) -> Any:
        cancel()
        return response

    node.create_service(impl.SendGoalService, f"{name}/_action/send_goal", send_goal)
    node.create_service(impl.GetResultService, f"{name}/_action/get_result", get_result)
    node.create_service(impl.CancelGoalService, f"{name}/_action/cancel_goal", cancel_goal)
    node.create_publisher(impl.FeedbackMessage, f"{name}/_action/feedback", 1)
    node.create_publisher(impl.GoalStatusMessage, f"{name}/_action/status", LATCHED)
