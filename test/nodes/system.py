"""The real nodes as processes on real DDS, with a client."""

import math
import time
import uuid
from contextlib import ExitStack

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from support import HOME, arc, polyline, skill_of

import gdmp_ros as gdmp
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.tools.client import Client, wait_until
from gdmp_ros.srv import Fit, Guide, MockOperator

SHAPES = {"arc": arc(), "line": polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0])}


def until(condition, patience=30):
    wait_until(condition, patience, "a condition of the test")


class System(ExitStack):
    """The skills "arc" and "line" are stored. `targets` and `states` fill with what the generator publishes."""

    def __init__(self, folder, preset="mock", mock=True, wrist_sensor=False, **overrides):
        super().__init__()
        self.folder, self.namespace = folder, f"/t{uuid.uuid4().hex[:8]}"
        files = presets.parameter_files(preset, wrist_sensor)
        self.settings = Settings().changed(presets.read_parameters(files) | overrides)
        for name, shape in SHAPES.items():
            gdmp.save_skill(skill_of(shape, frame=self.settings.base_frame), folder / f"{name}.json")
        self.output = folder / "nodes.log"
        overrides["skill_directory"] = str(folder)
        try:
            output = self.enter_context(self.output.open("w"))
            self.nodes = self.enter_context(
                Nodes(executables.node_names(mock), self.namespace, files, overrides, output)
            )
            self.client = self.enter_context(Client(self.namespace))
            self.targets = self.client.listen(PoseStamped, self.settings.topics.target_pose, raw=True)
            self.states = self.client.listen(State, "state")
            self.wait_for(Fit, "fit"), self.wait_for(Guide, "guide"), self.wait_for(Trigger, "stop")
            until(lambda: self.states)
            if mock:
                self.wait_for(MockOperator, "mock_panda/operator")
                until(lambda: self.call(Trigger, "tare").success or self.settings.wrench.source == "none")
            time.sleep(0.5)
        except BaseException:
            self.close()
            print(self.output.read_text())
            raise
        self.callback(lambda: print(self.output.read_text()))

    def wait_for(self, kind, name):
        until(self.client.service(kind, name).service_is_ready, 60)

    def call(self, kind, service, **fields):
        return self.client.call(kind, service, **fields)

    def do(self, kind, service, **fields):
        return self.client.demand(kind, service, **fields)

    def operate(self, task, **fields):
        return self.do(MockOperator, "mock_panda/operator", task=task, **fields)

    def play(self, **fields):
        return self.client.result(self.client.send(**fields))

    def begin(self, past=0.1, **fields):
        """Start a playback, and return its handle once it is `past` metres along."""
        until(lambda: self.state.mode == "idle")
        handle = self.client.send(**{"skill": "arc", "speed": 0.25, **fields})
        until(lambda: self.state.mode == "playing" and self.state.s > past)
        return handle

    @property
    def state(self):
        return self.states[-1]

    def pose(self):
        """The mock's position now."""
        slot = Slot.on(self.client.node, PoseStamped, "current_pose", qos(False), raw=True)
        seen = []
        until(lambda: seen.extend(iter(slot.take, None)) or seen)
        self.client.node.destroy_subscription(slot.subscription)
        return np.array(unpack(seen[-1], 7)[1][:3])

    def published(self):
        """The targets so far, a row each."""
        time.sleep(0.15)
        return np.array([unpack(target, 7)[1] for target in self.targets]).reshape(-1, 7)

    def assert_smooth_and_at_rest(self, speed=1.7):
        until(lambda: self.state.mode == "idle")
        assert_smooth(self.published(), speed)


def assert_smooth(targets, speed=1.7):
    """No step, and no step in velocity: a lost or doubled tick at 0.1 m/s would show."""
    steps = np.diff(np.pad(targets[:, :3], ((2, 2), (0, 0)), "edge"), axis=0)
    assert np.linalg.norm(steps, axis=1).max() <= speed * 1e-3
    assert np.linalg.norm(np.diff(steps, axis=0), axis=1).max() < 8e-5


def distance(message, position):
    return math.dist((message.x, message.y, message.z), position)
