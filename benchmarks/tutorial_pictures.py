"""Follow every tutorial on the nodes, and draw what the measured arm did into out/tutorials and docs/images."""

import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from benchmarks import common
from benchmarks.pictures import publish
from benchmarks.tutorials import ROOT, Followed, follow
from gdmp_ros import load_scene
from gdmp_ros.arrays import Array

Runs = Callable[[int], Followed]  # gives the run of the tutorial with that number

_ORANGE, _BLUE, _GREEN, _GREY = "#e8710a", "#1a66d0", "#187a3c", "#b8bec4"
_ABOVE, _FRONT = (1, 0), (1, 2)  # the coordinates that run to the right and upwards in each view
_CUBE = (0.04, 0.04, 0.04)  # [m]
_MOVING = 0.005  # [m/s]
_SPAN = 0.15  # over which a speed is averaged [s]


def _panels(count: int = 2) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.4, 3.3), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _with_legend(figure: Figure) -> Figure:
    """The first panel names the lines of all."""
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def _set_view(panel: Axes, view: tuple[int, int]) -> None:
    """Both views are those of a person who faces the robot."""
    title = "From above" if view == _ABOVE else "From the front"
    panel.set(xlabel="y [m]", ylabel=f"{'xyz'[view[1]]} [m]", title=title)
    panel.set_aspect("equal", adjustable="datalim")
    if view == _ABOVE:
        panel.invert_yaxis()


def _draw_way(panel: Axes, positions: Array, view: tuple[int, int], colour: str, label: str) -> None:
    """What was taught is drawn wide, so that it shows beneath a playback."""
    panel.plot(*positions[:, view].T, color=colour, label=label, linewidth=4.5 if colour == _ORANGE else 1.6)


def _draw_box(panel: Axes, center: Array, size: Array, view: tuple[int, int], colour: str, label: str) -> None:
    across, up = view
    corner = center[across] - size[across] / 2, center[up] - size[up] / 2
    panel.add_patch(Rectangle(corner, size[across], size[up], color=colour, alpha=0.5, linewidth=0, label=label))


def _speed(run: Followed) -> Array:
    """Over a span of several states, since on a busy computer a state's pose can be older than its stamp."""
    before, after = (
        np.array([np.interp(run.t + shift, run.t, coordinate) for coordinate in run.position.T])
        for shift in (-_SPAN / 2, _SPAN / 2)
    )
    return np.linalg.norm(after - before, axis=0) / _SPAN


def _in_motion(run: Followed, rows: Array) -> Array:
    """The rows from the tool's first movement to its last."""
    moving = np.flatnonzero(_speed(run)[rows] > _MOVING)
    return rows[moving[0] : moving[-1] + 1]


def _first_motion(runs: Runs) -> Figure:
    run = runs(1)
    figure, (above, speeds) = _panels()
    fast, slow = run.stretches("playing")
    taught = _in_motion(run, run.stretches("idle")[0])
    lines = [(taught, _ORANGE, "taught"), (fast, _BLUE, "full speed"), (slow, _GREEN, "half speed, to a new goal")]
    for rows, colour, label in lines:
        _draw_way(above, run.position[rows], _ABOVE, colour, label)
        speeds.plot(run.t[rows] - run.t[rows[0]], _speed(run)[rows], color=colour)
    above.annotate("start", tuple(run.position[fast[0], _ABOVE]), xytext=(8, -3), textcoords="offset points")
    _set_view(above, _ABOVE)
    speeds.set(xlabel="time [s]", ylabel="m/s", title="The tool's speed")
    return _with_legend(figure)


def _hand_guiding(runs: Runs) -> Figure:
    run = runs(2)
    figure, (above, forces, speeds) = _panels(3)
    (rows,) = run.stretches("guiding")
    _draw_way(above, run.position[rows], _ABOVE, _BLUE, "the tool")
    arrows = rows[::40]
    origins, pushes = run.position[arrows][:, _ABOVE].T, run.force[arrows][:, _ABOVE].T
    above.quiver(*origins, *pushes, angles="xy", scale_units="xy", scale=90, color=_ORANGE, label="the hand's force")
    above.margins(0.15)
    _set_view(above, _ABOVE)
    time = run.t[rows] - run.t[rows[0]]
    forces.plot(time, np.linalg.norm(run.force[rows], axis=1), color=_ORANGE)
    forces.set(xlabel="time [s]", ylabel="N", title="The hand's force")
    speeds.plot(time, _speed(run)[rows], color=_BLUE)
    speeds.set(xlabel="time [s]", ylabel="m/s", title="The tool's speed")
    return _with_legend(figure)


def _pick_and_place(runs: Runs) -> Figure:
    run = runs(3)
    figure, panels = _panels()
    (played,) = run.stretches("playing", "gripping", "settling")
    grasp = run.position[run.stretches("gripping")[0][-1]]
    for panel, view in zip(panels, (_ABOVE, _FRONT), strict=True):
        _draw_way(panel, run.position[run.stretches("idle")[0]], view, _ORANGE, "taught")
        _draw_way(panel, run.position[played], view, _BLUE, "played")
        panel.plot(*grasp[list(view)], "o", color=_BLUE, label="the grasp of the moved cube")
        _draw_box(panel, run.objects["cube"], np.array(_CUBE), view, _GREEN, "the cube at the end")
        _set_view(panel, view)
    return _with_legend(figure)


def _palletising(runs: Runs) -> Figure:
    run = runs(4)
    figure, panels = _panels()
    sequence = run.stretches("approaching", "playing", "gripping", "settling")[-1]
    walls = load_scene(ROOT / "config/scenes/palletising.yaml").boxes
    for panel, view in zip(panels, (_ABOVE, _FRONT), strict=True):
        _draw_way(panel, run.position[sequence], view, _BLUE, "the sequence")
        for number, wall in enumerate(walls):
            _draw_box(panel, np.array(wall.center), np.array(wall.size), view, _GREY, "" if number else "the box")
        for number, center in enumerate(run.objects.values()):
            _draw_box(panel, center, np.array(_CUBE), view, _GREEN, "" if number else "the cubes at the end")
        _set_view(panel, view)
    return _with_legend(figure)


def _wiping_and_insertion(runs: Runs) -> Figure:
    run = runs(5)
    figure, (forces, search) = _panels()
    x, _, z = run.position.T
    for mode, colour, label in (("idle", _ORANGE, "taught"), ("playing", _BLUE, "played")):
        rows = (run.mode == mode) & (x > 0.45) & (z < 0.16)
        forces.plot(run.position[rows, 1], run.force[rows, 2], color=colour, label=label)
    forces.set(xlabel="y [m]", ylabel="N", title="The force on the board")
    at_the_socket = (run.mode == "playing") & (x < 0.45) & (z < 0.18)
    tip = 1000 * (run.position[at_the_socket] - [0.38, 0, 0])[:, _ABOVE]
    search.plot(*tip.T, color=_BLUE)
    for place, name in ((tip[0], "lands here"), (np.zeros(2), "the hole's middle")):
        search.plot(*place, "ko")
        search.annotate(name, (place[0], place[1]), xytext=(-10, 2), textcoords="offset points", ha="right")
    _set_view(search, _ABOVE)
    search.set(xlabel="y [mm]", ylabel="x [mm]", title="The peg's tip, from above")
    return _with_legend(figure)


def _gazebo_and_a_bag(runs: Runs) -> Figure:
    figure, (panel,) = _panels(1)
    for run, colour, label in ((runs(2), _ORANGE, "MuJoCo, simulated operator"), (runs(6), _BLUE, "Gazebo, bag")):
        rows = _in_motion(run, run.stretches("guiding")[0])
        steps = np.linalg.norm(np.diff(run.position[rows], axis=0), axis=1)
        panel.plot(run.t[rows[1:]] - run.t[rows[0]], np.cumsum(steps), color=colour, label=label)
    panel.set(xlabel="time since the first push [s]", ylabel="m", title="The distance that the tool has travelled")
    return _with_legend(figure)


def _rehearsal(runs: Runs) -> Figure:
    run = runs(7)
    figure, (above, joints) = _panels()
    calibration, played = run.stretches("playing")
    _draw_way(above, run.position[run.stretches("idle")[1]], _ABOVE, _ORANGE, "taught")
    _draw_way(above, run.position[played], _ABOVE, _BLUE, "played backwards")
    _set_view(above, _ABOVE)
    joints.plot(run.t[calibration] - run.t[calibration[0]], run.joints[calibration] - run.joints[calibration[0]])
    joints.set(xlabel="time [s]", ylabel="rad", title="The seven joints during the calibration")
    return _with_legend(figure)


FIGURES: dict[int, Callable[[Runs], Figure]] = {
    1: _first_motion,
    2: _hand_guiding,
    3: _pick_and_place,
    4: _palletising,
    5: _wiping_and_insertion,
    6: _gazebo_and_a_bag,
    7: _rehearsal,
}


def main() -> None:
    with tempfile.TemporaryDirectory() as clone:
        runs = cache(partial(follow, folder=Path(clone)))
        for number, draw in FIGURES.items():
            print(f"Tutorial {number} prints:\n{runs(number).printed}", flush=True)
            publish(draw(runs), common.output_folder("tutorials") / f"tutorial-{number}.png")


if __name__ == "__main__":
    main()
