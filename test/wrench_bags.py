"""Bags of one wrench topic, and the real force of a hand that guided a Panda."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from gdmp_ros.formats.cdr import Packer


def write_wrench_bag(file, topic, times, wrenches):
    with Writer(file, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        kind, types = "geometry_msgs/msg/WrenchStamped", get_typestore(Stores.ROS2_HUMBLE)
        connection = writer.add_connection(topic, kind, typestore=types)
        for time, wrench in zip(times, wrenches, strict=True):
            stamp = round((1000 + time) * 1e9)
            writer.write(connection, stamp, Packer("", 6).pack(stamp, list(wrench)))
    return file


def real_push(shared, rest=1.0):
    """The times and wrenches of guided_pick_place, after `rest` seconds of none. The hand pushes from its first row."""
    table = np.loadtxt(shared / "recordings/clean/guided_pick_place.csv", delimiter=",", skiprows=1)
    lead = np.arange(0, rest, 0.05)
    return np.append(lead, rest + table[:, 0]), np.vstack([np.zeros((len(lead), 6)), table[:, 8:]])
