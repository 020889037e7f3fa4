"""The real player, with a worker that computes without a break for as long as the test says."""

import numpy as np
from forked import PLANNING_GATE
from support import arc
from system import until

import gdmp_ros as gdmp
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import SetGoal


def stamp_of(state):
    return state.header.stamp.sec + state.header.stamp.nanosec / 1e9


def test_the_player_keeps_the_run_alive_and_sees_a_client_leave_and_an_obstacle_come(start, tmp_path, monkeypatch):
    gate = tmp_path / "planning"
    monkeypatch.setenv(PLANNING_GATE, str(gate))
    system = start()

    gate.touch()
    with Client(system.namespace, "leaving") as client:  # the action's only one so far
        feedback = []
        client.send(feedback.append, skill="line")
        until(lambda: system.state.mode == "approaching" and len(feedback) > 2)
        began = stamp_of(system.state)
        until(lambda: stamp_of(system.state) > began + 4 * system.settings.player_timeout)
        assert system.state.mode == "approaching", "the arm waits for its track"
    system.assert_smooth_and_at_rest()
    assert "client" in system.state.message

    gate.unlink()
    handle = system.crawl()
    gate.touch()
    answer = system.client.service(SetGoal, "set_goal").call_async(SetGoal.Request(goal=(arc()[-1] + 0.03).tolist()))
    center = arc()[280]
    with gdmp.connect(system.namespace) as arm:
        arm.set_obstacles([gdmp.Sphere(tuple(center), 0.03)])
        until(lambda: system.state.s_dot == 0)
        assert system.state.mode == "playing" and not answer.done(), "it is halted, with the planning still going on"
        arm.stop()
    result = system.client.result(handle)
    until(answer.done)
    assert not result.success and not answer.result().success and gate.exists()
    assert np.linalg.norm(system.published()[:, :3] - center, axis=1).min() > 0.03
