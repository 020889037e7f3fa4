"""The real nodes as processes on real DDS, with a client."""

import itertools
import math
import shutil
import signal
import uuid
from contextlib import ExitStack, contextmanager

import numpy as np
from forked import Forked, ForkedNodes
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger
from support import HOME, arc, polyline, skill_of
from targets import assert_smooth, listen_to_targets

import gdmp_ros as gdmp
from gdmp_ros.formats.cdr import unpack
from gdmp_ros.msg import State
from gdmp_ros.nodes.bringup import executables, presets
from gdmp_ros.nodes.bringup.up import Nodes
from gdmp_ros.nodes.common.settings import Settings
from gdmp_ros.nodes.common.slots import Slot, qos
from gdmp_ros.nodes.tools.client import Client, wait_until
from gdmp_ros.srv import Fit, Guide, MockOperator, SetSpeed, StartRecording, StopRecording

SHAPES = {"arc": arc(), "line": polyline(HOME - [0, 0.2, 0], HOME + [0, 0.2, 0])}
SHAPES |= {"home": polyline(HOME + [0.01, 0, 0], HOME), "hop": arc()[:100]}
WALL_CLOCK = {"mock.lock_step": False}  # for a test whose result no stall can change


def until(condition, patience=300):
    """The patience only ends a test that has failed. It allows for a simulation at a twentieth of real time."""
    wait_until(condition, patience, "a condition of the test")


class System(ExitStack):
    """The skills of `SHAPES` are stored. `targets` and `states` fill with what the generator publishes.

    Unless they are `forked`, the nodes start just as under `gdmp up`. The mock runs in lock step, unless the test
    asks for the `WALL_CLOCK`, or sets `use_sim_time` and brings its own /clock.
    """

    def __init__(self, folder, preset="mock", mock=True, wrist_sensor=False, forked=True, **overrides):
        super().__init__()
        self.folder, self.namespace = folder, f"/t{uuid.uuid4().hex[:8]}"
        files = presets.parameter_files(preset, wrist_sensor)
        self.settings = Settings().changed(presets.read_parameters(files) | overrides)
        for name, shape in SHAPES.items():
            gdmp.save_skill(skill_of(shape, frame=self.settings.base_frame), folder / f"{name}.json")
        self.output = folder / "nodes.log"
        overrides = {**overrides, "skill_directory": str(folder)}
        overrides.setdefault("mock.lock_step", mock and "use_sim_time" not in overrides)
        overrides.setdefault("approach_speed", 0.5)  # twice the default, as approaches only lead to what is tested
        try:
            output, kind = self.enter_context(self.output.open("a")), ForkedNodes if forked else Nodes
            self.nodes = self.enter_context(
                kind(executables.node_names(mock), self.namespace, files, overrides, output)
            )
            self.client = self.enter_context(Client(self.namespace))
            self.targets = listen_to_targets(self.client, self.settings.topics.target_pose)
            self.states = self.client.listen(State, "state")
            self.wait_for(Fit, "fit"), self.wait_for(Guide, "guide"), self.wait_for(Trigger, "stop")
            until(lambda: self.states)
            # This refusal is the teacher's, and comes through a player that has heard from the generator.
            until(lambda: "no skill" in self.call(Guide, "guide", skill="absent").message)
            if mock:
                self.wait_for(MockOperator, "mock_panda/operator")
                until(lambda: self.call(Trigger, "tare").success or self.settings.wrench.source == "none")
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

    def record(self, name):
        """Start a recording, once the teacher has found who publishes the pose."""

        def hears():
            if "no publisher" not in self.do(StartRecording, "start_recording", name=name).message:
                return True
            self.call(StopRecording, "stop_recording")
            (self.folder / "recordings" / f"{name}.csv").unlink(missing_ok=True)  # if it was found meanwhile
            return False

        until(hears)

    def home(self):
        """Go to the arc's start, which a slow run's own approach would take long over, and forget those targets."""
        if np.linalg.norm(self.position() - HOME) > 0.002:
            assert self.play(skill="home").success
        self.catch_up()
        self.targets.clear()
        return self

    def begin(self, past=0.1, **fields):
        """Start a playback, and return its handle once it is `past` metres along."""
        self.catch_up()
        until(lambda: self.state.mode == "idle")
        handle = self.client.send(**{"skill": "arc", "speed": 0.25, **fields})
        until(lambda: self.state.mode == "playing" and self.state.s > past)
        return handle

    def crawl(self):
        """Begin the arc, and slow it until it would last half a minute. Begun so slowly, it would take long to move."""
        handle = self.begin(0.0005, speed=0.15)
        self.do(SetSpeed, "set_speed", speed=0.04)
        return handle

    @property
    def state(self):
        return self.states[-1]

    def position(self):
        """The mock's, from joints that came after this was called."""
        slot, seen = Slot.on(self.client.node, JointState, self.settings.topics.joint_states, qos(False)), []
        until(lambda: seen.extend(iter(slot.take, None)) or seen)
        self.client.node.destroy_subscription(slot.subscription)
        return self.settings.load_robot().poses(np.array([seen[-1].position]))[0, :3]

    def catch_up(self):
        """Wait until all that the generator has published so far has been taken: a later state has come, twice."""
        for _ in range(2):
            seen = len(self.states)
            until(lambda seen=seen: len(self.states) > seen or "generator" in self.nodes.ended())

    def await_standstill(self, repeats=1):
        """Wait until the generator has repeated its state's stamp that often, as it does while /clock stands still.

        Returns those states.
        """
        seen = len(self.states)

        def repeated():
            pairs = itertools.pairwise(self.states[seen:])
            return [after for before, after in pairs if after.header.stamp == before.header.stamp][:repeats]

        until(lambda: len(repeated()) == repeats)
        return repeated()

    @contextmanager
    def frozen(self, node):
        self.nodes.processes[node].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.nodes.processes[node].send_signal(signal.SIGCONT)

    def doctor(self, *arguments):
        """Starts one. `finding` waits for it, so that several can listen at once."""
        command = [shutil.which("gdmp"), "doctor", "--namespace", self.namespace, *arguments]
        return Forked(command, self.folder / f"doctor-{uuid.uuid4().hex}.txt")

    def published(self):
        """The targets so far, a row each: the pose, and its number."""
        self.catch_up()
        return np.array([[*unpack(data, 7)[1], number] for data, number in self.targets]).reshape(-1, 8)

    def assert_smooth_and_at_rest(self, speed=1.7):
        until(lambda: self.state.mode == "idle")
        assert_smooth(self.published(), speed)

    def assert_guides_and_plays(self):
        self.do(Guide, "guide", skill="line", nearest=True)
        for force in (6.0, -6.0):
            self.catch_up()
            before = self.state.intended.position.y
            self.operate("push", force=[0.0, force, 0.0], duration=0.6)
            self.catch_up()
            until(lambda: abs(self.state.s_dot) < 0.002 and self.state.tracking_error < 0.005)
            # What is left of the push beyond the dead band, 5 N for 0.6 s, carries the phase 3 N s / b. Friction takes
            # an eighth of that.
            impulse = (self.state.intended.position.y - before) * np.sign(force) * self.settings.guide.damping
            assert impulse > 1.7, f"{force} N gave {impulse:.2f} N s. {self.state.message}"
        self.do(Trigger, "stop")
        result = self.play(skill="hop", part=[0.0, 0.04])
        assert result.success and result.final_error < 0.002, result.message
        self.assert_smooth_and_at_rest()

    def assert_recovers(self):
        """From a reflex, and from the stop button."""
        handle = self.begin(0.01, skill="line", speed=0.25)
        self.operate("push", force=[0.0, 0.0, 30.0], duration=0.05)
        for answer in (self.client.result(handle), self.play(skill="arc")):
            assert not answer.success and "recover" in answer.message, answer.message
        assert "Recovered" in self.do(Trigger, "recover").message

        before = self.position()
        self.operate("press_stop")
        until(lambda: "stop button" in self.call(Trigger, "recover").message)
        self.operate("release_stop")
        until(lambda: self.call(Trigger, "recover").success)
        assert np.linalg.norm(self.position() - before) < 0.001
        self.do(Guide, "guide", skill="line", nearest=True)


def finding(doctor):
    """Its exit status and its text."""
    return doctor.wait(120), doctor.output.read_text()


def distance(message, position):
    return math.dist((message.x, message.y, message.z), position)
