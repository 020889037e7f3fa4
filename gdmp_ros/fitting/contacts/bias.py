"""Take a force sensor's bias out of a demonstration, by what it showed while the tool was free."""

from itertools import pairwise

import numpy as np
from scipy.ndimage import binary_erosion

from gdmp_ros.arrays import Array, norms
from gdmp_ros.fitting.contacts.rules import APART
from gdmp_ros.fitting.contacts.sliding import Steps
from gdmp_ros.geometry import rotations

_FREE = 1.5  # a load this near to the bias is none. It is several times a wrist sensor's noise [N]
_CLEAR = 0.003  # of a contact, so that the rise of its force is not taken for bias [m]
_ROUNDS = 3  # each lets the bias follow the tool's turning a little further from the recording's ends
_RIDGE = 0.003  # the part of the bias that turns with the tool counts once the free tool has turned by about 0.1 rad


def without_bias(steps: Steps) -> tuple[Array, Array]:
    """The load at each step less the bias, and whether the tool was free there.

    The tool is taken to be free at one end of the recording at least. The bias has one part that turns with the tool,
    which is the sensor's own, and one that does not, which is a weight. Each gripper event may change that weight.
    """
    loads = steps.loads.copy()
    free = np.zeros(len(loads), dtype=bool)
    clear = round(_CLEAR / steps.spacing)
    for first, end in pairwise(np.unique([0, *steps.events, len(loads)]).tolist()):
        leg = slice(first, end)
        # At an event the object still rests on something, so the load a little way from it counts.
        inset = min(round(APART / steps.spacing), (end - first) // 2)
        at_start = steps.loads[first + inset] if first else steps.at_ends[0]
        at_end = steps.loads[end - 1 - inset] if end < len(loads) else steps.at_ends[1]
        bias, step = (at_start, first) if norms(at_start) <= norms(at_end) else (at_end, end - 1)
        turned = rotations.rotate(steps.xyzw[leg], rotations.rotate(rotations.conjugate(steps.xyzw[step]), bias))
        nearer = norms(steps.loads[leg] - turned) < norms(steps.loads[leg] - bias)
        bias = np.where(nearer[:, None], turned, bias)
        for _ in range(_ROUNDS):
            free[leg] = binary_erosion(norms(steps.loads[leg] - bias) < _FREE, np.ones(2 * clear + 1), border_value=1)
            if free[leg].sum() > clear:
                bias = _fitted(steps.loads[leg], steps.xyzw[leg], free[leg])
        loads[leg] -= bias
    return loads, free


def _fitted(loads: Array, xyzw: Array, free: Array) -> Array:
    """The bias at each step, by least squares over the free ones."""
    axes = rotations.rotate(xyzw[:, None], np.eye(3)).transpose(0, 2, 1)
    turning = axes - axes[free].mean(axis=0)
    mean = loads[free].mean(axis=0)
    matrix = turning[free].reshape(-1, 3)
    own = np.linalg.solve(matrix.T @ matrix + _RIDGE * free.sum() * np.eye(3), matrix.T @ (loads[free] - mean).ravel())
    # Little turning leaves that part uncertain, so it may not be much larger than the bias that was seen.
    own *= min((float(norms(mean)) + _FREE) / (float(norms(own)) or 1.0), 1.0)
    return mean + turning @ own
