"""`wakeline tune`, on written trip logs and on real recordings."""

import json
import re
import tomllib

import pytest
from click.testing import CliRunner

from edge.cli.main import wakeline as cli
from edge.config import load_config
from edge.detectors.calibration import percent
from edge.detectors.sleep.detector import SUSTAINED_LIMIT
from edge.lab.tuning.search import LIMITS
from edge.service.storage import paths
from wakeline import replay

QUICK = '[detectors]\noff = ["rissa", "alert_model", "ppca", "rpca", "svd"]\n'


@pytest.fixture
def tune(tmp_path, monkeypatch):
    monkeypatch.setattr(paths, "SERVICE_CONFIG", tmp_path / "absent.toml")

    def run(*subjects, config=""):
        path = tmp_path / "config.toml"
        path.write_text(config)
        result = CliRunner().invoke(cli, ["tune", "--config", str(path), *map(str, subjects)])
        assert path.read_text() == config
        table = re.search(r"^\[fusion.offset\]\n(.+\n)+", result.stdout, re.MULTILINE)
        result.offsets = tomllib.loads(table[0])["fusion"]["offset"] if table else None
        result.words = " ".join(result.output.split())
        return result

    return run


@pytest.fixture
def trip(tmp_path):
    """A trip with 5 s of warning a minute, at each of these log odds by detector."""

    def write(*bursts, is_old=False):
        header = {
            "format": "wakeline-trip",
            "version": 1,
            "rate_hz": 256,
            "channels": ["TP9", "AF7"],
        }
        lines = [header]
        for step in range(120 * len(bursts)):
            burst = bursts[step // 120] if 60 <= step % 120 < 70 else {}
            scores = {"sleep": -4.0, "eyes": -3.0 + step % 3 / 10} | burst
            evidence = {name: round(percent(value), 2) for name, value in scores.items()}
            line = {"type": "update", "t": step / 2, "quality": 1, "scores": scores}
            line |= {"state": "drowsy" if burst else "alert", "level": 2 * bool(burst)}
            line |= {"fatigue": max(evidence.values()), "distraction": None}
            lines.append(line | ({"evidence": evidence} if burst and not is_old else {}))
        (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, lines)))
        return tmp_path

    return write


@pytest.mark.parametrize("is_old", [False, True])
def test_each_cause_is_lowered_only_as_far_as_it_helps(tune, trip, is_old):
    result = tune(trip({"eyes": 0.6}, {"sleep": 0.1}, {"sleep": 0.8}, is_old=is_old))
    assert re.findall(r"cause: (?:probably )?(\w+)", result.stdout) == ["eyes", "sleep", "sleep"]
    assert result.offsets == {"eyes": -0.75, "sleep": -0.25}
    assert re.search(r" 3 \(\d+ s\) 1 \(\d+ s\)", result.words)
    assert "Refused for 1 warning from sleep" in result.words
    assert ("estimates" in result.words) == is_old


def test_a_warning_with_two_causes_needs_both_lowered(tune, trip):
    assert tune(trip({"eyes": 0.4, "sleep": 0.1})).offsets == {"eyes": -0.5, "sleep": -0.25}


@pytest.mark.parametrize(
    "config",
    ["[fusion.offset]\nsleep = -0.5", "[policy]\nwarn_at = 62"],
)
def test_tuning_again_does_not_creep_past_the_limit(tune, trip, config):
    result = tune(trip({"sleep": 0.6}), config=config)
    assert (result.exit_code, result.offsets, "Refused" in result.words) == (0, None, True)


def test_nothing_is_lowered_where_sleep_rests_on_it(tune, trip):
    result = tune(trip({"eyes": 0.1}), config='[fusion]\nalone = ["eyes", "rissa"]')
    assert (result.offsets, "sleep may rest on it" in result.words) == (None, True)


def test_mistakes_get_one_message(tune, trip, data, tmp_path):
    for result, words in (
        (tune(trip({"eyes": 1}), config="[fusion.offset]\nsleep = -5"), "cannot warn of sleep"),
        (tune(trip({"eyes": 1}), config="[fusion.offset]\nnose = -1"), "no detector"),
        (tune(trip()), "nothing to tune on"),
        (tune(tmp_path / "none.edf"), "none.edf"),
        (tune(data / "asleep" / "sub-002_eeg.edf"), "has the label asleep"),
    ):
        assert (result.exit_code, words in result.words) == (2, True), result.output


def test_the_proposal_does_on_a_real_recording_what_it_says(tune, data):
    path = data / "awake-muse" / "sub-03_eeg.edf"
    result = tune(path, config=QUICK + "[fusion.offset]\neyes = 4")  # so that it surely warns
    before, after = map(int, re.findall(r"(\d+) \(\d+ s\)", result.words))
    config = tomllib.loads(QUICK) | {"fusion": {"offset": result.offsets}}
    assert before > after == len(replay(path, config=config).warnings)


def test_a_real_sleeper_is_still_woken_with_every_offset_at_its_limit(data):
    assert LIMITS["sleep"] >= -SUSTAINED_LIMIT / 2  # light sleep can still reach a warning
    config = load_config(tomllib.loads(QUICK) | {"fusion": {"offset": LIMITS}})
    warnings = replay(data / "asleep" / "sub-009_eeg.edf", config=config).warnings
    assert any(warning.start_s < 450 and warning.end_s > 600 for warning in warnings)
