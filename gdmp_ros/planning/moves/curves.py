"""Smooth curves in joint space, and the evenly spaced rows that `free_way` returns."""

import math

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from gdmp_ros.arrays import Array, norms
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import DEGREE, RHO, anchors, uniform_knots
from gdmp_ros.planning.moves.reaching import straight_poses
from gdmp_ros.planning.moves.space import Space
from gdmp_ros.robot.model import Robot

UP = np.array([0.0, 0.0, 1.0])
_ROW_SPACING = 0.002  # in the metric of s [m]
_ROW_TURN = 0.01  # of the joints from row to row, where the tool hardly moves [rad]
_LEAST_ROWS = 8
_NO_MOVE = 1e-4  # along less than this share of a row's step, rounding hides the pace
_MEASURING_ROWS = 33  # the pace along a way changes slowly, so this many show it
_NEAR_AN_END = np.array([0.1, 0.3, 0.6])  # further places, in steps from each end, where gaps are smallest


def line(first: Array, last: Array) -> BSpline:
    """The line in joint space. Like every curve here, its parameter runs from 0 to 1."""
    return BSpline(np.array([0.0, 0.0, 1.0, 1.0]), np.array([first, last]), 1)


def through(postures: Array) -> BSpline:
    """The smooth curve through postures at equal steps of the parameter."""
    return make_interp_spline(np.linspace(0, 1, len(postures)), postures, DEGREE)


def rounded(corners: Array, intervals: int) -> BSpline:
    """The polygon through `corners`, with each corner rounded over about three of the `intervals` to either side."""
    places = np.append(0, np.cumsum(norms(np.diff(corners, axis=0))))
    wanted = anchors(intervals) * places[-1]
    control_points = np.column_stack([np.interp(wanted, places, joint) for joint in corners.T])
    return BSpline(uniform_knots(intervals), control_points, DEGREE)


def tool_steps(poses: Array) -> Array:
    """From each pose to the next, in the metric of s [m]."""
    return np.hypot(norms(np.diff(poses[:, :3], axis=0)), RHO * rotations.angle(poses[:-1, 3:], poses[1:, 3:]))


def even_rows(robot: Robot, curve: BSpline) -> tuple[Array, Array]:
    """Rows of joints along `curve`, and the tool's arc length at each [m].

    A step counts the tool's motion and the joints' together, so that the spacing is smooth also where the tool halts.
    """
    u = np.linspace(0, 1, max(_MEASURING_ROWS, 4 * len(curve.c)))
    joints = curve(u)
    moves = tool_steps(robot.poses(joints))
    steps = np.hypot(moves / _ROW_SPACING, norms(np.diff(joints, axis=0)) / _ROW_TURN)
    if steps.sum() < _NO_MOVE:
        return np.linspace(curve.c[0], curve.c[-1], _LEAST_ROWS), np.zeros(_LEAST_ROWS)
    places = np.append(0, np.cumsum(steps))
    wanted = np.linspace(0, places[-1], max(math.ceil(places[-1]) + 1, _LEAST_ROWS))
    return curve(make_interp_spline(places, u, DEGREE)(wanted)), np.interp(
        wanted, places, np.append(0, np.cumsum(moves))
    )


def places(space: Space, curve: BSpline, move: float) -> Array:
    """Parameters between which no part of the arm moves much over `move` [m], and a few more near the ends."""
    u = np.linspace(0, 1, _MEASURING_ROWS)
    steps = np.diff(space.gaps.travel(curve(u)), axis=0).max(axis=1, initial=1e-9)
    moved = np.append(0, np.cumsum(steps))
    count = max(math.ceil(moved[-1] / move), _LEAST_ROWS)
    wanted = np.sort(np.concatenate([np.arange(count + 1), _NEAR_AN_END, count - _NEAR_AN_END]))
    return np.interp(wanted * moved[-1] / count, moved, u)


def upright(robot: Robot, first: Array, last: Array, shares: Array) -> Array:
    """Which way is up in the tool's frame, at those `shares` of the shorter turn from one posture to another."""
    start, goal = robot.poses(np.array([first, last]))
    return rotations.rotate(rotations.conjugate(straight_poses(start, goal, shares)[:, 3:]), UP)
