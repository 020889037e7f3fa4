"""A robot's place at 1 kHz, in a process of its own: python -m benchmarks.speed.probe.

It sends a wrench and a pose, echoing the target. After a line on standard input it pushes to and
fro along y, flips a sideways force now and then, and notes every target. After a second line it
prints what it saw.
"""

import gc
import json
import select
import sys
import time
from array import array

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, WrenchStamped

from gdmp_ros.formats.cdr import Packer, unpack
from gdmp_ros.nodes.common.clocks.pacers import Pacer
from gdmp_ros.nodes.common.loop import go_real_time
from gdmp_ros.nodes.common.settings import RealTime
from gdmp_ros.nodes.common.slots import qos
from gdmp_ros.nodes.common.transport import start_node

START = (0.45, 0.0, 0.35, 1.0, 0.0, 0.0, 0.0)
_FLIP = 97  # ticks between flips of the sideways force


def _figures(targets: "array[float]", flips: list[float]) -> dict[str, float]:
    received, x = np.reshape(targets, (-1, 2)).T
    # A flip shows as the first large third difference of the sideways position.
    kink = np.abs(np.diff(x, 3, prepend=[x[0]] * 3))
    delays = []
    for flip in [flip for flip in flips if received[10] < flip < received[-50]]:
        first = int(np.searchsorted(received, flip))
        window = kink[first : first + 40]
        delays.append(received[first + int(np.argmax(window > 0.2 * window.max()))] - flip)
    return {"rate": (len(x) - 1) / (received[-1] - received[0]), "latency": float(np.percentile(delays, 99))}


def main() -> None:
    node = start_node(lambda: rclpy.create_node("probe", namespace="bench"), [])
    wrenches = node.create_publisher(WrenchStamped, "wrench", qos(False))
    poses = node.create_publisher(PoseStamped, "current_pose", qos(False))
    subscription = node.create_subscription(PoseStamped, "target_pose", lambda _: None, qos(True, 1000), raw=True)
    go_real_time(RealTime(priority=45, lock_memory=False))
    gc.disable()
    pack_wrench, pack_pose = Packer("panda_link0", 6).pack, Packer("panda_link0", 7).pack
    pose: tuple[float, ...] = START
    targets, flips, pacer, random = array("d"), [], Pacer(), np.random.default_rng(0)
    tick = stage = 0
    while stage < 2:
        stamp = pacer.wait() or 0
        tick += 1
        if tick % 50 == 0 and select.select([sys.stdin], [], [], 0)[0]:
            sys.stdin.readline()
            stage += 1
        if stage and tick % _FLIP == 0:
            time.sleep(random.uniform(0, 0.001))  # so that flips meet the generator's tick at every phase
            flips.append(time.time())
        load = (3.0 * (-1) ** (tick // _FLIP), 4 * np.sin(tick / 500), 0.0) if stage else (0.01, 0.0, 0.0)
        wrenches.publish(pack_wrench(stamp, (*load, 0.0, 0.0, 0.0)))
        poses.publish(pack_pose(stamp, pose))
        while (taken := subscription.handle.take_message(PoseStamped, True)) is not None:
            pose = unpack(taken[0], 7)[1]
            if stage:
                targets.extend((taken[1]["received_timestamp"] / 1e9, pose[0]))
    print(json.dumps(_figures(targets, flips)))


if __name__ == "__main__":
    main()
