"""What befalls the nodes of a running system: a full disk, a crash and a restart."""

import resource
from contextlib import contextmanager

from system import until

from gdmp_ros.nodes.common.waiting import holds_within
from gdmp_ros.srv import Guide, ListSkills, SetSpeed

# For each node, a request that changes nothing.
_HARMLESS = {"teacher": (ListSkills, "list_skills"), "player": (Guide, "guide"), "generator": (SetSpeed, "set_speed")}


@contextmanager
def full_disk(system, node, room):
    """No file of the node can grow beyond `room` bytes. Lowering a soft limit needs no privilege."""
    pid = system.nodes.processes[node].pid
    before = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        yield
    finally:
        resource.prlimit(pid, resource.RLIMIT_FSIZE, before)


def kill(system, node):
    system.nodes.processes[node].kill()
    system.nodes.processes[node].wait()


def answer_of(system, kind, service, **fields):
    """Ask until an answer comes. DDS lists a dead node for 20 s more, and loses requests until the new one is found."""
    client = system.client.service(kind, service)
    asked = []

    def answered():
        asked.append(client.call_async(kind.Request(**fields)))
        return holds_within(lambda: any(answer.done() for answer in asked), 1.0)

    until(answered, 60)
    return next(answer for answer in asked if answer.done()).result()


def restart(system, node):
    """Kill the node, and return when a new one answers."""
    kill(system, node)
    system.nodes.start(node)
    answer_of(system, *_HARMLESS[node])
