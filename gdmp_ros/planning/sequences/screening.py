"""Refuse a sequence before anything moves, if the tool's poses alone show that one of its steps cannot be done."""

from dataclasses import replace

from gdmp_ros.control.poses import distance
from gdmp_ros.errors import in_part
from gdmp_ros.planning.request import StartState
from gdmp_ros.planning.sequences.tasks import Task, Tasks, in_step
from gdmp_ros.planning.workcell import Workcell


def screen(workcell: Workcell, tasks: Tasks, now: StartState) -> None:
    """Hold the hand and the held object against the scene, along every skill.

    The obstacles are left out. They may have gone by the time that a step begins, or the step may go round them.

    Raises:
        InfeasibleError: Something would touch. It names the step, the part and the solid.
    """
    if workcell.scene.empty:
        return
    for task in tasks.first_lap:
        if task.path is not None:
            with in_step(task.number), in_part(task.path.marks.first_s):
                check = replace(workcell, hand=task.hand).collision_check(task.demonstration)
                check.require_tool(task.path, leaving=_starts_at_the_arm(workcell, task, now))


def _starts_at_the_arm(workcell: Workcell, task: Task, now: StartState) -> bool:
    return not task.number and distance(now.pose, task.pose) <= workcell.there
