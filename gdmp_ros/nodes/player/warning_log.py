"""Log the warnings of one run as they arise."""

from typing import Any

from gdmp_ros.planning.guide_plan import GuidePlan
from gdmp_ros.planning.play_plan import PlayPlan
from gdmp_ros.supervision.preflight import Clearance

SWING = "The straight way to the path is out of reach or blocked; approaching in joint space."


class WarningLog:
    """Logs each warning once. A staged plan gains warnings during its approach, so call `update` after each step."""

    def __init__(self, logger: Any, clearance: Clearance, plan: PlayPlan | GuidePlan) -> None:
        self._logger = logger
        self._clearance = clearance
        self._plan = plan
        self._logged: set[str] = set()

    def update(self) -> list[str]:
        """Log the warnings that are new. Returns all that belong in the answer, which leaves out the swing."""
        warnings = self._clearance.warnings + self._plan.warnings
        for warning in warnings + [SWING] * self._plan.swings:
            if warning not in self._logged:
                self._logged.add(warning)
                self._logger.warning(warning)
        return warnings
