"""What the generator is sent for a stretch of contact, and the forces that it cannot be asked for."""

from collections.abc import Sequence

import numpy as np

from gdmp_ros.arrays import Array
from gdmp_ros.control.motions import Insert, Play, PressAlong
from gdmp_ros.control.motions.press import SINKING_SPEEDS
from gdmp_ros.control.settings import DT
from gdmp_ros.control.tables import FRICTION_STRIDE, Rail, Track
from gdmp_ros.control.touching import hole
from gdmp_ros.control.touching.presser import LEAST_TOUCH
from gdmp_ros.control.touching.surface import STANDOFF, TOUCH_SPEED
from gdmp_ros.errors import GdmpError, InfeasibleError, in_part
from gdmp_ros.geometry import rotations
from gdmp_ros.geometry.path import Path
from gdmp_ros.geometry.tasks import contacts
from gdmp_ros.planning.contact.shape import pressing_forces, require_unbent
from gdmp_ros.planning.feedforward import friction_at_tool
from gdmp_ros.planning.route import Route
from gdmp_ros.planning.shaping import REST_ROWS
from gdmp_ros.planning.workcell import Workcell
from gdmp_ros.timing.problem import Effort, TimingProblem
from gdmp_ros.timing.trajectory import Trajectory

_REFLEX_SHARE = 0.9  # of the threshold. The rest is for the estimate's bias and the model's error
# The spring's offset for the force is let go at once if the surface ends. This much leaves 4 mm of the target's travel
# for a surface that is further off than it was taught [m].
_MOST_OFFSET = 0.009
_SPEEDING_UP = 5.0  # a press gathers its speed this fast. More would rock the tool on its surface [1/s]
_SPEED_SLACK = 1.1  # the timing holds its bounds only at its nodes
_LOOKED_AT = 24  # places of a stretch, for its friction


def require_feasible(route: Route) -> None:
    """Refuse the route's contacts if they cannot be carried out safely.

    Raises:
        GdmpError: The controller's stiffness is not known.
        InfeasibleError: A force is too large, or the arm would hit something or leave its surface.
    """
    workcell, problem = route.workcell, route.problem
    path = problem.path
    require_unbent(route.asked, path)
    if path.marks.contacts and not workcell.shapes:
        raise GdmpError(
            "The skill presses or inserts, which needs the controller's stiffness. Set controller.stiffness and "
            "controller.max_offset, or use a preset that has them."
        )
    assert problem.joints is not None or not path.marks.contacts
    for contact in path.marks.contacts:
        u = np.linspace(contact.first, contact.last, _LOOKED_AT)
        if isinstance(contact, contacts.Press):
            _require_clear_on_the_surface(route, contact)
            forces = pressing_forces(path, contact, u)
        else:
            forces = hole.FORCE * np.tile(_axes(path, contact)[0], (len(u), 1))
        sizes = np.linalg.norm(forces, axis=1)
        frictions = _friction_along(workcell, problem, u, forces / sizes[:, None])
        s = path.marks.first_s + path.arc_length(u)
        _require_within(workcell, np.maximum(sizes, LEAST_TOUCH), frictions, s)


def pressing_bounds(path: Path, workcell: Workcell, u: Array) -> list[Effort]:
    """The bounds on the tool's speed and acceleration, if the path is a press."""
    if not _presses(path):
        return []
    twist, bend = (part[:, :3] / workcell.press_speed for part in path.twists_at(u, 2))
    nothing = np.zeros_like(twist)
    return [Effort(twist, nothing, nothing), Effort(nothing, twist / _SPEEDING_UP, bend / _SPEEDING_UP)]


def require_press_speed(path: Path, workcell: Workcell, trajectory: Trajectory) -> None:
    """A duration that was asked for may have squeezed a press beyond its bounds."""
    speed = np.linalg.norm(np.diff(trajectory.pose[:, :3], axis=0), axis=1).max() / DT
    if _presses(path) and speed > _SPEED_SLACK * workcell.press_speed:
        raise InfeasibleError(
            f"That duration needs {speed:.2f} m/s on the surface. Give a longer one, or raise play.press_speed.",
            "duration",
            path.marks.first_s,
        )


def segment_of(
    workcell: Workcell, problem: TimingProblem, u: Array, track: Track, share: Sequence[float], before_event: bool
) -> Play:
    """The segment for a leg that is one stretch of contact, and whose trajectory has the parameters `u`."""
    path = problem.path
    (contact,) = path.marks.contacts
    start = np.zeros(1)
    if isinstance(contact, contacts.Press):
        at_rows = np.pad(u, (REST_ROWS, REST_ROWS + FRICTION_STRIDE), "edge")
        forces = pressing_forces(path, contact, at_rows[::FRICTION_STRIDE])
        rates = track.shaped_pace * np.gradient(at_rows, DT)[::FRICTION_STRIDE]
        slopes = _friction_over_slopes(workcell, problem, at_rows[::FRICTION_STRIDE], rates, rotations.unit(forces))
        friction = _coming_in_friction(workcell, problem, contact)
        return PressAlong(track, share, before_event, forces=forces, friction=friction, slope_friction=slopes)
    axes = _axes(path, contact)
    along, *across = (float(_friction_along(workcell, problem, start, axis[None])[0]) for axis in axes)
    return Insert(track, share, before_event, axes=axes.tolist(), radius=contact.radius, frictions=[along, max(across)])


def forces_on_rail(workcell: Workcell, problem: TimingProblem, rail: Rail) -> tuple[Array | None, float]:
    """The `forces` and the `friction` of a `Guide` along the problem's path, on which every contact is a press."""
    path = problem.path
    if not (presses := _presses(path)):
        return None, 0.0
    s = rail.stations()[1]
    u = path.parameter(s if rail.laps is None else s % rail.laps.length * path.length / rail.laps.length)
    forces = np.zeros((len(u), 3))
    for press in presses:
        within = (u >= press.first) & (u <= press.last)
        forces[within] = pressing_forces(path, press, u[within])
    return forces, max(_coming_in_friction(workcell, problem, press) for press in presses)


def _presses(path: Path) -> list[contacts.Press]:
    return [contact for contact in path.marks.contacts if isinstance(contact, contacts.Press)]


def _require_clear_on_the_surface(route: Route, press: contacts.Press) -> None:
    """The route was checked where it stands off the surface, but the whole arm goes down to that."""
    path, joints = route.problem.path, route.problem.joints
    assert joints is not None
    stretch = path.between(press.first, press.last)

    def lowered(share: Array) -> Array:
        u = press.first + share * (press.last - press.first)
        way = np.pad(STANDOFF * rotations.unit(pressing_forces(path, press, u)), ((0, 0), (0, 3)))
        return joints(u) + (np.linalg.pinv(route.workcell.robot.jacobians(joints(u))) @ way[..., None])[..., 0]

    with in_part(stretch.marks.first_s):
        route.check.marked(stretch.marks).require(lowered, stretch.arc_length, len(stretch.control_points))


def _coming_in_friction(workcell: Workcell, problem: TimingProblem, press: contacts.Press) -> float:
    """The joints' friction against coming in to the surface. A pause may make that necessary anywhere on it [N]."""
    u = np.linspace(press.first, press.last, _LOOKED_AT)
    directions = rotations.unit(pressing_forces(problem.path, press, u))
    return float(np.median(_friction_along(workcell, problem, u, directions)))


def _friction_over_slopes(workcell: Workcell, problem: TimingProblem, u: Array, rates: Array, along: Array) -> Array:
    """The `slope_friction` of a `PressAlong` that passes the parameters `u` at those `rates` [N]."""
    assert problem.joints is not None
    inverse = np.linalg.pinv(workcell.robot.jacobians(problem.joints(u)))
    sinking = (inverse[:, :, :3] @ along[..., None])[:, None, :, 0]  # the joints' speeds for 1 m/s along the force
    planned = (problem.joints(u, 1) * rates[:, None])[:, None]
    actual = planned + np.array(SINKING_SPEEDS)[:, None] * sinking
    model = workcell.model
    torques = model.dry_torque(actual) - model.dry_torque(planned) + model.viscous_friction * (actual - planned)
    return np.sum(torques * sinking, axis=2)


def _axes(path: Path, insertion: contacts.Insertion) -> Array:
    """Along the insertion, and two ways across it."""
    first, last = path.pose_at(np.array([insertion.first, insertion.last]))[:, :3]
    along = rotations.unit(last - first)
    across = rotations.unit(np.cross(along, np.eye(3)[np.abs(along).argmin()]))
    return np.array([along, across, np.cross(along, across)])


def _friction_along(workcell: Workcell, problem: TimingProblem, u: Array, directions: Array) -> Array:
    """The force that it takes to move the tool slowly in each of the directions, at each of the parameters [N]."""
    assert problem.joints is not None
    joints = problem.joints(u)
    twists = np.pad(TOUCH_SPEED * directions, ((0, 0), (0, 3)))
    speeds = (np.linalg.pinv(workcell.robot.jacobians(joints)) @ twists[..., None])[..., 0]
    dry, viscous = friction_at_tool(workcell, joints, speeds)
    return np.sum((dry + viscous) * directions, axis=1)


def _require_within(workcell: Workcell, forces: Array, frictions: Array, s: Array) -> None:
    stiffness = workcell.controller.stiffness
    if forces.max() > _MOST_OFFSET * stiffness:
        place, most = float(s[forces.argmax()]), forces.max()
        raise InfeasibleError(
            f"At s = {place:.3f} m a force of {most:.1f} N needs the target {most / stiffness * 1e3:.0f} "
            "mm beyond the surface, and the arm would lunge that far if the surface ended. Press with at most "
            f"{_MOST_OFFSET * stiffness:.1f} N, or make the controller stiffer.",
            "controller",
            place,
        )
    bearable = _REFLEX_SHARE * workcell.reflex_force - frictions
    if workcell.reflex_force and (forces > bearable).any():
        row = int((forces - bearable).argmax())
        raise InfeasibleError(
            f"At s = {s[row]:.3f} m a force of {forces[row]:.1f} N and the joints' friction would trip the robot's "
            f"reflex at {workcell.reflex_force:g} N. Press with at most {bearable[row]:.1f} N, or raise the robot's "
            "collision thresholds and play.reflex_force.",
            "reflex",
            float(s[row]),
        )
