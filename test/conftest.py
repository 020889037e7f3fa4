import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    folder = os.environ.get("GDMP_DATA", "")
    if not folder or not Path(folder, "recordings").is_dir():
        pytest.skip("set GDMP_DATA to the folder that holds recordings/, limits/ and tools/")
    return Path(folder).resolve()
