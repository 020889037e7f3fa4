"""The geometry of free moves: the postures that reach a pose, and a clear, smooth way to one of them."""

from gdmp_ros.planning.moves.postures import postures_for
from gdmp_ros.planning.moves.way import free_way

__all__ = ["free_way", "postures_for"]
