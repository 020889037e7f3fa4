#!/usr/bin/env python3
"""Stands in for any executable: writes down how it was started, in the directory $RECORDS, and ends."""

import json
import os
import sys
from pathlib import Path

import rclpy
import yaml
from rclpy.utilities import remove_ros_args

name = Path(sys.argv[0]).name
arguments = remove_ros_args(sys.argv)[1:]
record = {"arguments": arguments}
if "--ros-args" in sys.argv:
    rclpy.init()
    node = rclpy.create_node(name, automatically_declare_parameters_from_overrides=True)
    record["namespace"] = node.get_namespace()
    record["parameters"] = {key: value.value for key, value in node.get_parameters_by_prefix("").items()}
    record["target_pose"] = node.resolve_topic_name("target_pose")
    node.destroy_node()
    rclpy.shutdown()
# Read now, because a launch deletes the files that it has made.
paths = [argument.split("=")[-1] for argument in arguments]
record["files"] = {path: yaml.safe_load(Path(path).read_text()) for path in paths if path.endswith(".yaml")}
(Path(os.environ["RECORDS"]) / f"{name}.json").write_text(json.dumps(record, default=list))
