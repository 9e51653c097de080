import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests import namespace
from tests.checkout import ROOT

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

if not namespace.is_inside():
    namespace.bar_liblsl()


def pytest_collection_modifyitems(config, items):
    if not namespace.is_inside():  # test_namespace.py runs them
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("lsl")])
        items[:] = [item for item in items if not item.get_closest_marker("lsl")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI allows no skips: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    folder = Path(os.environ.get("WAKELINE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}: set WAKELINE_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def wakeline():
    """Runs the command as a user does, and returns the finished process."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "edge", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run
