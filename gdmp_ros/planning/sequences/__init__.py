"""A sequence of skills and free moves, as one motion that stops only for the gripper.

    steps ──> tasks ──> pieces ──> stages ──> a plan for the nodes, or a trajectory

A *task* is a step with its path adapted, and with the state of the hand settled. Its *pieces* are rows of joints: the
free way to it, and its stretches between gripper events. A *stage* is all the pieces from one event to the next, with
the joins rounded. It is timed as one path, from rest to rest.
"""
