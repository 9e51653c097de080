from functools import partial

import pytest

from edge.detectors import registry
from tests.loop.scripted import Trip


@pytest.fixture
def trip(monkeypatch, tmp_path):
    """Makes monitors that run scripted detectors and no others."""
    monkeypatch.setattr(registry, "DETECTORS", {})
    monkeypatch.setattr(registry.plugins, "plugin_names", lambda group: [])
    return partial(Trip, tmp_path)
