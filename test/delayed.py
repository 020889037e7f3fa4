"""The guided step, closed through a spring-damper hand and a pure delay."""

from collections import deque
from functools import cache

import numpy as np

from gdmp_ros import load_robot
from gdmp_ros.control.guiding.guidance import Guidance
from gdmp_ros.control.settings import DT, ControllerSettings, GuideSettings
from gdmp_ros.geometry.path import straight_path
from gdmp_ros.planning.guiding.rail import make_rail
from gdmp_ros.sim.operator import Hand
from gdmp_ros.timing.planner import make_problem

HAND = Hand()


@cache
def straight_rail():
    line = straight_path(np.array([0.45, -0.3, 0.4, 1, 0, 0, 0]), np.array([0.45, 0.3, 0.4, 1, 0, 0, 0]))
    return make_rail(make_problem(line, load_robot(), None))


def delayed_loop(m, b, delay, seconds, reach=0.0, drift=0.0, hand=HAND, detect=True, known="stated"):
    """ṡ, when the hand's aim starts `reach` away and moves at `drift`, and it feels the tool `delay` late.

    The delay is `known` to the generator as "stated" in its settings, as "measured" on the tool, or as "neither".
    """
    settings = GuideSettings(mass=m, damping=b, detect_oscillation=detect)
    controller = ControllerSettings(delay=delay if known == "stated" else 0.0)
    guidance = Guidance(straight_rail(), 0.1 if drift else 0.3, settings, controller)
    ticks, aim = round(delay / DT) + 2, guidance.intended[1] + reach
    past, speeds = deque([guidance.intended] * ticks, ticks), []
    for tick in range(round(seconds / DT)):
        before, now = past[0][1], past[1][1]
        force = hand.stiffness * (aim + drift * tick * DT - now) - hand.damping * (now - before) / DT
        load = (0, min(max(force, -hand.max_force), hand.max_force), 0, 0, 0, 0)
        guidance.step(load, 1.0, guidance.behind(past[1]) if known == "measured" else 0.0)
        past.append(guidance.intended)
        speeds.append(guidance.v)
    return np.array(speeds)
