"""Keep the player's scene and obstacles, so that a restarted player gets them back."""

import json
from typing import Any

from std_msgs.msg import String

from gdmp_ros.nodes.common.slots import LATCHED, Slot

_SUBJECTS = ("scene", "obstacles")  # the player publishes each on an internal topic of that name, after "_kept_"


class Keeper:
    """Holds the last text that a player published on each subject. It lives only as long as the teacher does.

    The topics are latched, so a restarted teacher hears them again from the running player.
    """

    def __init__(self, node: Any) -> None:
        self._slots = {subject: Slot.on(node, String, f"_kept_{subject}", LATCHED) for subject in _SUBJECTS}
        self._texts: dict[str, str] = {}

    def update(self) -> None:
        """Take what has come. DDS may drop a message that is still waiting when its publisher dies."""
        for subject, slot in self._slots.items():
            if (message := slot.take()) is not None:
                self._texts[subject] = message.data

    def to_json(self) -> str:
        """The text of each subject that a player has published."""
        self.update()
        return json.dumps(self._texts)
