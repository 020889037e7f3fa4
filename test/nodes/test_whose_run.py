"""A request reaches the run that it was meant for, and no other."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import rclpy
from mishaps import kill
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger
from support import HOME
from system import until

import gdmp_ros as gdmp
from gdmp_ros.nodes.common.transport import start_node
from gdmp_ros.nodes.player.node import Player
from gdmp_ros.nodes.tools.client import Client
from gdmp_ros.srv import SetGoal

ASIDE = (HOME + [0.05, 0.05, 0.05]).tolist()


def test_closing_a_client_ends_its_own_guidance_and_no_other_motion(start):
    system = start()
    with gdmp.connect(system.home().namespace, timeout=60) as arm:
        arm.guide("line", nearest=True)
    system.catch_up()
    assert system.state.mode == "idle"

    with gdmp.connect(system.namespace, timeout=60) as arm:
        arm.guide("line", nearest=True)
        system.do(Trigger, "stop")
        system.crawl()
    system.catch_up()
    assert system.state.mode == "playing", system.state.message


def test_a_client_says_that_the_generator_was_restarted(start):
    system = start()
    with gdmp.connect(system.home().namespace, timeout=60) as arm, ThreadPoolExecutor(1) as thread:
        playing = thread.submit(arm.play, "arc", speed=0.1)
        until(lambda: system.state.mode == "playing" and system.state.s > 0.005)
        kill(system, "generator")
        system.nodes.start("generator")
        with pytest.raises(gdmp.MotionError, match="The generator was restarted") as failure:
            playing.result(60)
    assert failure.value.s > 0


def test_a_goal_that_comes_after_a_run_does_not_move_that_of_the_next(start):
    system = start()
    assert system.home().play(skill="hop", part=[0.0, 0.02]).success
    feedback = []
    with system.frozen("teacher"):  # the next run then cannot get its skill
        handle = system.client.send(feedback.append, skill="hop")
        until(lambda: feedback)
        late = system.client.service(SetGoal, "set_goal").call_async(SetGoal.Request(goal=ASIDE))
        until(late.done, 5)
    assert "Nothing is moving" in late.result().message
    assert system.client.result(handle).success
    assert system.position() == pytest.approx(gdmp.load_skill(system.folder / "hop.json").path.pose(1e3)[:3], abs=0.002)


@pytest.fixture
def player(tmp_path):
    """One that spins in this process, so that another thread can set its parameters meanwhile."""
    node = start_node(Player, ["player", "--ros-args", "-r", "__ns:=/alone", "-p", f"skill_directory:={tmp_path}"])

    def spin():
        while not node.ending:
            node.spin(0.02)

    thread = threading.Thread(target=spin)
    thread.start()
    yield node
    node.ending = True
    thread.join()
    node.spinner.shutdown()
    node.destroy_node()
    rclpy.shutdown()


def test_a_goal_that_comes_while_the_scene_is_replaced_is_refused(player, tmp_path):
    pipe = tmp_path / "scene.yaml"
    os.mkfifo(pipe)
    with Client("alone") as client, ThreadPoolExecutor(1) as thread:
        until(client.service(SetGoal, "set_goal").service_is_ready)
        replacing = thread.submit(player.set_parameters, [Parameter("scene_file", value=str(pipe))])
        with pipe.open("w") as stream:  # this returns once the player reads the scene
            stream.write("table: {height: 0.0}")
            answer = client.call(SetGoal, "set_goal", 10.0, goal=ASIDE)
        assert "Nothing is moving" in answer.message and replacing.result()[0].successful
