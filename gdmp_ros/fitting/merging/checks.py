"""Whether aligned demonstrations are of one task, and whether their mean stands for them."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from gdmp_ros.arrays import Array, norms
from gdmp_ros.errors import RecordingError
from gdmp_ros.fitting.merging.alignment import headings
from gdmp_ros.fitting.samples import chord_lengths
from gdmp_ros.geometry import rotations

# Two recordings are of different tasks beyond either of these. Published repeats of one task have a misfit of up to
# 0.17, and are astray on 2 %; published recordings of different tasks have one of 0.76 or more.
_MOST_MISFIT = 0.5  # their distance, less its mean, over their size; both as root mean squares
_MOST_ASTRAY = 0.3  # the share of their lengths on which they head over 60° apart
_MEETING = 0.005  # of both lengths together
_DIRECT = 1.5  # a way that is under this many times as long as its chord
_MOST_TURN, _MUCH_TURN = 1.5, 0.4  # between two of them, to be refused; and from their mean, for a warning [rad]
_ELSEWHERE = 0.15  # a spread of this share of the length earns a warning


def require_few_repeats(left_out: float, length: float, name: str, names: tuple[str, str]) -> None:
    if left_out > length / 2:
        raise _other_task(names, f"over half of {name} repeats what the other does less often")


def require_one_shape(a: Array, b: Array, names: tuple[str, str]) -> None:
    """`a` and `b` are matched row by row."""
    travel = chord_lengths(a) + chord_lengths(b)
    # One task may well be begun from anywhere, so a direct way to where the two first meet does not count.
    met = int(np.argmax(norms(a - b) < _MEETING * travel[-1]))
    direct = travel[met] < min(travel[-1] / 2, _DIRECT * (norms(a[met] - a[0]) + norms(b[met] - b[0])))
    weights = np.gradient(travel) * (travel >= travel[met] * direct)

    def size(points: Array) -> float:
        return float(np.sqrt(np.average(norms(points - np.average(points, 0, weights)) ** 2, 0, weights)))

    misfit = size(a - b) / size((a + b) / 2)
    cosine = np.einsum("ij,ij->i", rotations.unit(headings(a)), rotations.unit(headings(b)))
    astray = np.average(cosine < 0.5, weights=weights)
    if misfit > _MOST_MISFIT or astray > _MOST_ASTRAY:
        apart = f"aligned, they are up to {norms(a - b).max() * 1e3:.0f} mm apart"
        raise _other_task(names, f"{apart}, and head different ways on {astray:.0%} of their length")


def require_one_orientation(a: Array, b: Array, names: tuple[str, str]) -> None:
    if a.shape[1] > 3 and (turn := rotations.angle(a[:, 3:], b[:, 3:]).max()) > _MOST_TURN:
        raise _other_task(names, f"aligned, their tools are up to {np.degrees(turn):.0f}° apart")


def _other_task(names: tuple[str, str], sign: str) -> RecordingError:
    return RecordingError(
        f"{names[1]} is not the same task as {names[0]}: {sign}. Fit them one by one, or leave one out."
    )


def far_apart(spread: float, angle_spread: float, length: float) -> list[str]:
    if spread <= _ELSEWHERE * length and angle_spread <= _MUCH_TURN:
        return []
    apart = f"{spread:.3f} m" + f" and {angle_spread:.2f} rad" * (angle_spread > 0)
    return [f"The recordings are up to {apart} from their mean. Are they one task, in one frame?"]


def off_shared_ground(matched: Array, tracks: Sequence[Array], tolerance: float) -> list[str]:
    """A warning if the alignment has gone wrong, so that the mean misses or leaves what all the `tracks` touch."""
    mean, trees = matched.mean(axis=0), [KDTree(points) for points in tracks]

    def shared(points: Array) -> Array:
        return np.max([tree.query(points)[0] for tree in trees], axis=0) < tolerance / 2

    touched, on_track = tracks[0][shared(tracks[0])], mean[shared(matched).all(axis=0)]
    gaps = np.concatenate([KDTree(mean).query(touched)[0], trees[0].query(on_track)[0]])
    if gaps.max(initial=0) <= tolerance:
        return []
    near = ", ".join(f"{value:.3f}" for value in np.vstack([touched, on_track])[gaps.argmax()])
    return [
        f"Near {near} the mean is {gaps.max() * 1e3:.0f} mm from a place that all recordings touch. "
        "Check it with gdmp plot, or fit one of them alone."
    ]
