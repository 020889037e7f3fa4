import gc
import importlib.util
import os

import pytest

# The matrices are small, and further BLAS threads only spin. numpy reads this as it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _is_live(item):
    return item.path.parent.name in ("nodes", "launch")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The live tests share a ROS domain, so one worker takes them in turn while the others begin on the library."""
    for item in items:
        if _is_live(item):
            item.add_marker(pytest.mark.xdist_group("live"))


def pytest_runtest_setup(item):
    """The library's workers give way to the live tests, and fill the time for which those wait."""
    if "PYTEST_XDIST_WORKER" in os.environ and not _is_live(item):
        os.nice(max(5 - os.nice(0), 0))


def pytest_collection_finish():
    """All that is imported stays, and a simulation makes many short-lived objects. Collections need not see either."""
    gc.freeze()
    gc.set_threshold(20_000)


def _data():
    from demonstrations import DATA

    if DATA is None:
        pytest.skip("set GDMP_DATA to the folder that holds the published recordings/, limits/ and tools/")
    return DATA


@pytest.fixture(scope="session")
def shared():
    """The folder of published files. Only a test about one of those asks for it."""
    return _data()


@pytest.fixture(scope="session")
def taught():
    """The skill of a demonstration, by name. A published one that is not there skips the test."""
    from demonstrations import SIMULATED, skill_named

    return lambda name: skill_named(name) if name in SIMULATED or _data() else None


@pytest.fixture(scope="session")
def second_judge():
    """The data folder's judge of trajectories, as a module; None without that folder."""
    from demonstrations import DATA

    if DATA is None:
        return None
    spec = importlib.util.spec_from_file_location("check_trajectory", DATA / "tools/check_trajectory.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.fixture(scope="module")
def browsing():
    """benchmarks.browser, where it can run."""
    for package in ("viser", "playwright"):
        pytest.importorskip(package, reason=f"needs {package}; run make test")
    from benchmarks import browser

    if browser.CHROMIUM is None:
        pytest.skip("needs Chromium on the PATH, as from: sudo apt install chromium")
    return browser


@pytest.fixture(scope="session")
def gazebo():
    """Its installation, with our plugin built."""
    from gdmp_ros.errors import GdmpError
    from gdmp_ros.sim.gazebo.installation import find_gazebo

    try:
        installation = find_gazebo()
    except GdmpError as error:
        if os.environ.get("GDMP_GAZEBO"):
            raise
        pytest.skip(str(error))
    installation.plugin()
    return installation


@pytest.fixture
def save(tmp_path):
    """Writes a text file, and returns its path."""

    def write(content, encoding="utf-8"):
        path = tmp_path / "demo.csv"
        path.write_bytes(content.encode(encoding))
        return path

    return write
