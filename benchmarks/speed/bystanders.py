"""Processes that run beside the generator: python -m benchmarks.speed.bystanders KIND SECONDS [PRIORITY]."""

import json
import os
import sys
import time


def _take(priority: int) -> None:
    if priority:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


def empty(seconds: float, priority: int) -> None:
    """Print the share of ticks on which a loop that only sleeps wakes over 1 ms late."""
    from gdmp_ros.nodes.common.clocks.pacers import Pacer

    _take(priority)
    pacer = Pacer()
    for _ in range(round(seconds * 1000)):
        pacer.wait()
    figures = pacer.statistics()
    print(json.dumps(figures["late_share"] + figures["missed_ticks"] / (seconds * 1000)))


def timer(seconds: float, priority: int) -> None:
    """A plain rclpy node with no maths: each timer tick it publishes the newest wrench's x as a pose."""
    import rclpy
    from geometry_msgs.msg import PoseStamped, WrenchStamped
    from rclpy.qos import qos_profile_sensor_data

    from gdmp_ros.nodes.common.transport import start_node

    node, pose = start_node(lambda: rclpy.create_node("timer", namespace="bench"), []), PoseStamped()
    pose.pose.orientation.x, pose.pose.orientation.w = 1.0, 0.0
    publisher = node.create_publisher(PoseStamped, "target_pose", 100)

    def feel(message: WrenchStamped) -> None:
        pose.pose.position.x = message.wrench.force.x

    node.create_subscription(WrenchStamped, "wrench", feel, qos_profile_sensor_data)
    node.create_subscription(PoseStamped, "current_pose", lambda _: None, qos_profile_sensor_data)
    node.create_timer(0.001, lambda: publisher.publish(pose))
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    _take(priority)
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        executor.spin_once(timeout_sec=0.1)


def planner(seconds: float, _: int) -> None:
    """Plan a long path again and again."""
    from benchmarks.common import recording
    from benchmarks.speed.meter import ten_times
    from gdmp_ros import fit, plan

    end, skill = time.monotonic() + seconds, fit(ten_times(recording("paper")))
    while time.monotonic() < end:
        plan(skill)


if __name__ == "__main__":
    {"empty": empty, "timer": timer, "planner": planner}[sys.argv[1]](float(sys.argv[2]), int(sys.argv[3]))
