from contextlib import contextmanager

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from gdmp_ros.errors import RecordingError
from gdmp_ros.geometry import rotations
from gdmp_ros.io.readers.bags import open_bag
from gdmp_ros.io.recordings import read_recording
from gdmp_ros.io.wrenches import read_wrench
from gdmp_ros.robot.model import load_robot

T = np.arange(20) * 0.01
P = np.column_stack([0.4 + 0.1 * np.cos(9 * T), -0.2 + T / 3, 0.3 - T**2])
Q = rotations.exp(np.outer(1 + T, [1.0, -0.5, 0.3]))
JOINTS = np.array([0.1, -0.7, 0.2, -2.3, 0.1, 1.6, 0.8]) + T[:, None] / 5


class Messages:
    """Headers are stamped 10 ms apart and messages recorded 20 ms apart, which tells the two clocks apart."""

    def __init__(self, ros1):
        self.ros1 = ros1
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
        self.topics = {}

    def make(self, name, *fields):
        package = {"Time": "builtin_interfaces", "Header": "std_msgs", "JointState": "sensor_msgs"}
        return self.store.types[f"{package.get(name, 'geometry_msgs')}/msg/{name}"](*fields)

    def header(self, i, frame="panda_link0"):
        return self.make("Header", *[0] * self.ros1, self.make("Time", 5, i * 10**7), frame)

    def poses(self, topic, header=None):
        poses = [
            self.make("Pose", self.make("Point", *p), self.make("Quaternion", *q)) for p, q in zip(P, Q, strict=True)
        ]
        self.topics[topic] = [self.make("PoseStamped", header(i), p) if header else p for i, p in enumerate(poses)]

    def joints(self, topic, names, positions):
        self.topics[topic] = [
            self.make("JointState", self.header(i), names, np.array(row), np.zeros(0), np.zeros(0))
            for i, row in enumerate(positions)
        ]


@pytest.fixture(params=["ros1", "sqlite3", "mcap"])
def bag(request, tmp_path):
    @contextmanager
    def build():
        messages = Messages(request.param == "ros1")
        messages.path = tmp_path / ("demo.bag" if messages.ros1 else "demo")
        yield messages
        if messages.ros1:
            writer, serialize = rosbag1.Writer(messages.path), messages.store.serialize_ros1
        else:
            plugin = rosbag2.StoragePlugin[request.param.upper()]
            writer = rosbag2.Writer(messages.path, version=8, storage_plugin=plugin)
            serialize = messages.store.serialize_cdr
        with writer:
            for topic, sent in messages.topics.items():
                connection = writer.add_connection(topic, sent[0].__msgtype__, typestore=messages.store)
                for i, message in enumerate(sent):
                    writer.write(
                        connection, 1_700_000_000 * 10**9 + i * 2 * 10**7, serialize(message, connection.msgtype)
                    )

    return build


def storage_file(path):
    return path if path.is_file() else next(file for file in path.iterdir() if file.suffix != ".yaml")


def test_stamped_poses_from_the_bag_or_its_bare_file_under_any_name(bag, tmp_path):
    with bag() as b:
        b.poses("/pose", b.header)
        b.joints("/gripper", ["panda_finger_joint1"], JOINTS[:, :1])
    renamed = tmp_path / "copy.DAT"
    renamed.write_bytes(storage_file(b.path).read_bytes())
    for path in (b.path, storage_file(b.path), renamed):
        recording = read_recording(path)
        np.testing.assert_array_equal(np.hstack([recording.position, recording.xyzw]), np.hstack([P, Q]))
        np.testing.assert_allclose(recording.time, T)
        assert (recording.frame, recording.warnings) == ("panda_link0", ())


@pytest.mark.parametrize("with_header", [False, True])
def test_without_stamps_the_time_of_recording_is_used(bag, with_header):
    with bag() as b:
        b.poses("/pose", (lambda i: b.header(0)) if with_header else None)
    np.testing.assert_allclose(read_recording(b.path).time, 2 * T)


@pytest.mark.parametrize("arm", ["panda", "fer", "fr3"])
def test_joint_states_in_any_order_among_finger_joints(bag, arm):
    order = [3, 0, 6, 1, 5, 2, 4]
    with bag() as b:
        b.joints("/fingers", [f"{arm}_finger_joint1"], JOINTS[:1, :1])
        names = [f"{arm}_finger_joint1"] + [f"{arm}_joint{i + 1}" for i in order]
        b.joints("/joint_states", names, np.column_stack([T, JOINTS[:, order]]))
        b.topics["/joint_states"][:0] = b.topics.pop("/fingers")
    recording = read_recording(b.path)
    np.testing.assert_allclose(np.hstack([recording.position, recording.xyzw]), load_robot().poses(JOINTS))


def test_two_arms_need_a_choice(bag):
    with bag() as b:
        names = [f"{side}_panda_joint{i}" for side in ("left", "right") for i in range(1, 8)]
        b.joints("/joint_states", names, np.hstack([JOINTS / 2, JOINTS]))
    with pytest.raises(RecordingError, match="left_panda, right_panda"):
        read_recording(b.path)
    np.testing.assert_allclose(read_recording(b.path, columns="right").position, load_robot().poses(JOINTS)[:, :3])


def test_several_topics_need_a_choice(bag):
    with bag() as b:
        b.poses("/a")
        b.poses("/b", b.header)
    for topic in (None, "/c"):
        with pytest.raises(RecordingError, match="--topic from: /a, /b"):
            read_recording(b.path, topic=topic)
    assert read_recording(b.path, topic="b").frame == "panda_link0"


def test_a_measured_pose_is_preferred_to_joint_states(bag):
    with bag() as b:
        b.poses("/current_pose")
        b.joints("/joint_states", [f"panda_joint{i}" for i in range(1, 8)], JOINTS)
    recording = read_recording(b.path)
    np.testing.assert_array_equal(recording.position, P)
    assert "/joint_states" in recording.warnings[0]


def test_mixed_frames_are_refused(bag):
    with bag() as b:
        b.poses("/pose", lambda i: b.header(i, "base" if i else "world"))
    with pytest.raises(RecordingError, match="base, world"):
        read_recording(b.path)


def test_wrenches(bag):
    with bag() as b:
        wrenches = [b.make("Wrench", b.make("Vector3", *p), b.make("Vector3", *-p)) for p in P]
        b.topics["/plain"] = wrenches
        b.topics["/stamped"] = [b.make("WrenchStamped", b.header(i), w) for i, w in enumerate(wrenches)]
    for topic, expected in (("/plain", 2 * T), ("/stamped", T)):
        time, wrench = read_wrench(b.path, topic=topic)
        np.testing.assert_allclose(time, expected)
        np.testing.assert_array_equal(wrench, np.hstack([P, -P]))
    with pytest.raises(RecordingError, match="has no Pose.*/plain"):
        read_recording(b.path)


def test_the_one_wrench_beside_the_poses_is_kept(bag):
    with bag() as b:
        b.poses("/pose", b.header)
        wrenches = [b.make("Wrench", b.make("Vector3", *p), b.make("Vector3", *-p)) for p in P]
        for topic in ("/sensor", "/target_wrench"):
            b.topics[topic] = [b.make("WrenchStamped", b.header(i), w) for i, w in enumerate(wrenches)]
    np.testing.assert_array_equal(read_recording(b.path).wrench, np.hstack([P, -P]))


def test_a_truncated_bag_is_refused(bag):
    with bag() as b:
        b.poses("/pose")
    file = storage_file(b.path)
    file.write_bytes(file.read_bytes()[:1500])
    with pytest.raises(RecordingError, match="cannot be read as a ROS bag.*reindex"):
        read_recording(b.path)


def test_open_bag_leaves_the_callers_errors_alone(bag):
    with bag() as b:
        b.poses("/pose")
    with pytest.raises(KeyError), open_bag(b.path) as reader:
        reader.topics["/other"]


def test_open_bag_refuses_what_is_not_a_bag(tmp_path):
    (tmp_path / "demo.csv").write_text("1,2,3\n")
    for name, message in ((".", "metadata.yaml"), ("demo.csv", "not a bag"), ("absent", "does not exist")):
        with pytest.raises(RecordingError, match=message), open_bag(tmp_path / name):
            pass


@pytest.mark.parametrize("with_poses", [False, True])
def test_the_fingers_and_the_joints_come_from_their_own_topics(bag, with_poses):
    width = np.where(T < 0.1, 0.08, 0.03)
    with bag() as messages:
        messages.joints("/joint_states", [f"panda_joint{n}" for n in range(1, 8)], JOINTS)
        messages.joints(
            "/panda_gripper/joint_states", ["panda_finger_joint1", "panda_finger_joint2"], np.outer(width, [0.5, 0.5])
        )
        if with_poses:
            messages.poses("/current_pose", messages.header)
    recording = read_recording(messages.path)
    assert recording.gripper == pytest.approx(width) and recording.joints == pytest.approx(JOINTS)
    assert (recording.position == pytest.approx(P)) == with_poses


def test_a_gripper_on_a_topic_of_numbers_is_read(bag):
    with bag() as messages:
        messages.poses("/pose")
        messages.topics["/gripper/closed"] = [messages.store.types["std_msgs/msg/Bool"](n >= 10) for n in range(20)]
    assert read_recording(messages.path).gripper == pytest.approx(np.repeat([0.08, 0], 10))


def test_a_gripper_of_an_unknown_type_is_named(bag):
    with bag() as messages:
        messages.poses("/pose")
        messages.topics["/gripper/state"] = [messages.store.types["std_msgs/msg/String"]("ajar")]
    recording = read_recording(messages.path)
    assert recording.gripper is None and "/gripper/state (std_msgs/msg/String)" in recording.warnings[0]
