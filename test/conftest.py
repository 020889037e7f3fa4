import functools
import importlib.util
import os
from pathlib import Path

import pytest

import gdmp_ros

# The matrices are small, and further BLAS threads only spin. numpy reads this as it is imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("GDMP_DATA", "")
    if not folder or not Path(folder, "recordings").is_dir():
        pytest.skip("set GDMP_DATA to the folder that holds recordings/, limits/ and tools/")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def taught(shared):
    """The skill of a recording in clean/, by name."""
    return functools.cache(lambda name: gdmp_ros.fit(gdmp_ros.read_recording(shared / f"recordings/clean/{name}.csv")))


@pytest.fixture(scope="session")
def judge(shared):
    """The independent judge of trajectories, as a module."""
    spec = importlib.util.spec_from_file_location("check_trajectory", shared / "tools/check_trajectory.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
