"""A detector is one registry entry, with or without a config table."""

from pathlib import Path

import pytest

from edge.config import load_config
from edge.detectors.registry import DETECTORS
from edge.monitor.monitor import Monitor
from hal.errors import ConfigError
from hal.section import Section
from hal.stream import StreamInfo
from tests.loop.scripted import INFO, Script

CAP = (
    *("Fp1", "Fp2", "F3", "F4", "F7", "F8", "T7", "T8", "C3", "C4"),
    *("P7", "P8", "P3", "P4", "O1", "O2", "Fz", "Cz", "Pz"),
)


class BlinkSettings(Section):
    limit_s: float = 1.0
    model: Path | None = None


@pytest.fixture
def monitor_with(monkeypatch, tmp_path):
    monkeypatch.setitem(DETECTORS, "blink", Script(settings_type=BlinkSettings).kind)

    def build(text):
        (tmp_path / "config.toml").write_text(text)
        return Monitor(INFO, load_config(tmp_path / "config.toml"))

    return build


def test_its_table_is_optional_and_is_read_like_any_other(monitor_with, tmp_path):
    assert monitor_with("").detectors["blink"].settings == BlinkSettings()
    monitor = monitor_with('[detectors.Blink]\nLIMIT_S = 2\nmodel = "a.json"')
    assert monitor.detectors["blink"].settings == BlinkSettings(
        limit_s=2, model=tmp_path / "a.json"
    )


def test_it_can_be_switched_off(monitor_with):
    assert "blink" in monitor_with('[detectors]\noff = ["Blink"]').detectors_off


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[detectors.blink]\nlimits = 2", r"detectors\.blink\.limits\. Did you mean limit_s"),
        ("[detectors.blink]\nlimit_s = 'x'", r"detectors\.blink\.limit_s: it should be"),
        ("[detectors.blinks]", "Did you mean blink"),
        ("[detectors]\nblink = 3", r"detectors\.blink: it should be"),
        ("[fusion]\nalone = ['wink']", "choose from .*blink"),
    ],
)
def test_a_mistake_in_it_is_named(monitor_with, text, message):
    with pytest.raises(ConfigError, match=message):
        monitor_with(text)


def test_every_built_in_detector_has_its_state_searched_for_nan():
    built = Monitor(StreamInfo(128, CAP), load_config(None)).detectors
    assert built.keys() == DETECTORS.keys()
    assert [name for name, detector in built.items() if not detector.nan_free] == [], "set nan_free"
