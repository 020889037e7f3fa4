"""Log the warnings of one run as they arise."""

from typing import Any

from gdmp_ros.planning.plan import Plan
from gdmp_ros.supervision.session import Session

SWING = "The straight way to the path is out of reach or blocked; approaching in joint space."


class WarningLog:
    """Logs each warning once. A plan may gain warnings during its approach, so call `update` after each step."""

    def __init__(self, logger: Any, session: Session) -> None:
        self._logger = logger
        self._session = session
        self._logged: set[str] = set()

    def update(self, plan: Plan) -> None:
        for warning in self._session.warnings(plan) + [SWING] * plan.swings:
            if warning not in self._logged:
                self._logged.add(warning)
                self._logger.warning(warning)
