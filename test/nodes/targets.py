"""Listening to the generator's targets, and judging whether they jump.

The generator keeps a tenth of a second of them to send again, so a listener that a busy machine stalls can miss some.
DDS numbers them, which tells such a gap from a jump.
"""

import numpy as np
from geometry_msgs.msg import PoseStamped

from gdmp_ros.nodes.common.slots import Slot, qos


class _NumberedSlot(Slot):
    def take(self):
        taken = self.subscription.handle.take_message(PoseStamped, True)
        return taken and (taken[0], taken[1].get("publication_sequence_number") or 0)  # Humble gives none


def listen_to_targets(client, topic):
    """A list that fills with each target's bytes and number."""
    targets = []
    client._listeners.append((_NumberedSlot.on(client.node, PoseStamped, topic, qos(True, 2000), raw=True), targets))
    return targets


def assert_smooth(targets, speed=1.7):
    """No step, and no step in velocity: a lost or doubled tick at 0.1 m/s would show. Column 7 is the number."""
    padded = np.pad(targets, ((2, 2), (0, 0)), "edge")
    steps, ticks = np.diff(padded[:, :3], axis=0), np.maximum(np.diff(padded[:, 7]), 1)
    assert (np.linalg.norm(steps, axis=1) / ticks).max() <= speed * 1e-3
    in_a_row = (ticks[1:] == 1) & (ticks[:-1] == 1)
    assert in_a_row.mean() > 0.9, "too many targets were missed to judge the rest"
    assert np.linalg.norm(np.diff(steps, axis=0), axis=1)[in_a_row].max() < 8e-5
