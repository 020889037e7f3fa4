"""The mock and the nodes on the wall clock, as beside a robot. A stall may end a run, so none has to succeed."""

import numpy as np
from std_srvs.srv import Trigger
from system import WALL_CLOCK, until


def test_a_mock_that_falls_silent_fails_the_playback_and_is_heard_again(start):
    system = start(**WALL_CLOCK)
    here = system.position()
    ended = system.client.send(skill="arc", speed=0.05).get_result_async()
    until(lambda: system.targets or ended.done(), 60)
    with system.frozen("mock_panda"):
        until(ended.done, 60)
        until(lambda: "No valid wrench" in system.call(Trigger, "tare").message)
    assert not ended.result().result.success
    assert np.linalg.norm(system.published()[0, :3] - here) < 1e-3, ended.result().result.message
    until(lambda: system.call(Trigger, "tare").success)
