import shutil

import numpy as np
import pytest

import wakeline


@pytest.fixture(scope="session")
def sleeper(data):
    """C3 at 128 Hz: 7 minutes of rest, then 4 of sleep."""
    return data / "asleep" / "sub-006_eeg.edf"


@pytest.fixture(scope="session")
def microvolts(sleeper):
    return np.hstack([block.microvolts() for block in wakeline.open_recording(sleeper).blocks()])


@pytest.fixture(scope="session")
def result(sleeper):
    return wakeline.replay(sleeper)


@pytest.fixture
def released(data, tmp_path):
    """A writable copy of what a user wrote and stored with the first release."""
    folder = data.parent / "released" / "dddc0f8"
    if not folder.is_dir():
        pytest.skip(f"no released files at {folder}")
    copy = shutil.copytree(folder, tmp_path / "released", copy_function=shutil.copyfile)
    for path in (copy, *copy.rglob("*")):
        path.chmod(0o700)
    return copy
