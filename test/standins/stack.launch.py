"""Stands in for a stack's launch file: declares the arguments in arguments.json, and records their values."""

import json
from pathlib import Path

from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction

from launch import LaunchDescription

HERE = Path(__file__).parent
DEFAULTS = json.loads((HERE / "arguments.json").read_text())


def record(context):
    values = [f"{name}={context.launch_configurations[name]}" for name in DEFAULTS]
    return [ExecuteProcess(cmd=[str(HERE / "stack"), *values])]


def generate_launch_description():
    arguments = [DeclareLaunchArgument(name, default_value=value) for name, value in DEFAULTS.items()]
    # Like some real stacks, it reads its arguments only when another process has ended.
    return LaunchDescription([*arguments, ExecuteProcess(cmd=["true"], on_exit=[OpaqueFunction(function=record)])])
