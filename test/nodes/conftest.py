import os
from contextlib import ExitStack
from unittest.mock import patch

import pytest

PRIVATE = os.environ.get("GDMP_PRIVATE_DOMAIN", "none") == os.environ.get("ROS_DOMAIN_ID")
ANNOUNCING = """<discovery_config>
  <leaseAnnouncement><sec>0</sec><nanosec>300000000</nanosec></leaseAnnouncement>
</discovery_config>"""


class Absent(pytest.File):
    def collect(self):
        yield pytest.Function.from_parent(self, name="all", callobj=skip)


def skip():
    pytest.skip("needs the built workspace and a private ROS domain; run make test")


def pytest_pycollect_makemodule(module_path, parent):
    """Outside a private domain these tests could reach a robot, so they are not even imported."""
    return None if PRIVATE else Absent.from_parent(parent, path=module_path)


@pytest.fixture(scope="module", autouse=True)
def discovery(request, tmp_path_factory):
    """Fast DDS often misses a new process until its next announcement, 3 s later. Here those come every 0.3 s.

    The rest is the shipped profile. In a module with SHIPPED_DISCOVERY the nodes choose their transport themselves.
    """
    if not PRIVATE or getattr(request.module, "SHIPPED_DISCOVERY", False):
        yield
        return
    from rclpy import get_rmw_implementation_identifier

    from gdmp_ros.nodes.bringup.presets import config_directory
    from gdmp_ros.nodes.common.transport import PROFILE, without_shared_memory

    folder, shipped = tmp_path_factory.mktemp("dds"), (config_directory() / PROFILE).read_text()
    (folder / PROFILE).write_text(shipped.replace("<builtin>", f"<builtin>{ANNOUNCING}"))
    with patch.dict(os.environ, without_shared_memory(os.environ, get_rmw_implementation_identifier(), folder)):
        yield


@pytest.fixture
def start(tmp_path_factory):
    """Starts systems for one test. Do not mix it with `system` in a module: idle loops take their cores too."""
    from system import System

    with ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(System(tmp_path_factory.mktemp("skills"), *args, **options))


@pytest.fixture(scope="module")
def shared_system(request, tmp_path_factory):
    """Of the module's PRESET, or else the plain mock."""
    from system import System

    with System(tmp_path_factory.mktemp("skills"), getattr(request.module, "PRESET", "mock")) as system:
        yield system


@pytest.fixture
def system(shared_system):
    """The module's mock system, idle and with no targets seen yet."""
    from std_srvs.srv import Trigger

    from gdmp_ros.srv import SetSpeed

    shared_system.do(Trigger, "stop")
    shared_system.do(SetSpeed, "set_speed")
    shared_system.catch_up()
    shared_system.targets.clear()
    shown = len(shared_system.output.read_text())
    yield shared_system
    print(shared_system.output.read_text()[shown:])
