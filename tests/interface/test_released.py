"""What a user wrote and stored with the first release still works, unchanged."""

import json
import os
import subprocess
import sys

import cantools
import edfio
import numpy as np
import pytest

import wakeline
from edge.detectors.model_file import load_model
from edge.service.storage.profiles import load_profile, profile_path
from edge.service.storage.trips import find_trip
from hal.vehicle.can.frames import dbc_text
from tests.checkout import ROOT
from tests.loop.support import simulated_eeg


def test_the_program(released, sleeper):
    done = subprocess.run(
        [sys.executable, "program.py", sleeper, "config.toml"],
        cwd=released,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.stdout == "the released interface works\n", done.stderr


def test_the_config(released):
    config = wakeline.load_config(released / "config.toml")
    assert (config.driver.name, config.policy.warn_at) == ("test", 55)
    assert (config.storage.folder, config.storage.raw_eeg) == (released / "data", True)
    assert (config.detectors.off, config.fusion.alone) == (("alert_model",), ("eyes", "sleep"))
    assert config.fusion.model == released / "models" / "fusion.json"
    for name in ("sleep", "ppca", "rpca", "svd"):
        assert getattr(config.detectors, name).model == released / "models" / f"{name}.json"


@pytest.mark.parametrize("kind", ["fusion", "ppca", "rpca", "sleep", "svd"])
def test_a_model_opens_whole(released, kind):
    path = released / "models" / f"{kind}.json"
    stored, model = json.loads(path.read_text()), load_model(path, kind)
    assert list(model.channels) == stored["channels"]
    assert (model.values, model.about) == (stored["values"], stored["about"])
    assert model.arrays.keys() == stored["arrays"].keys()
    for name, array in stored["arrays"].items():
        np.testing.assert_allclose(model.arrays[name], array, rtol=1e-6)


def test_the_models_run(released, microvolts, data):
    config = released / "config.toml"
    asleep = wakeline.replay(
        microvolts[:, 300 * 128 : 500 * 128], rate_hz=128, channels=["C3"], config=config
    )
    assert {"sleep", "ppca", "rpca"} <= asleep.scores.keys()
    assert (asleep.state[200], asleep.state[-1]) == ("alert", "asleep")
    task = wakeline.replay(data / "workload" / "sub-00_eeg.edf", config=config)
    assert np.isfinite(task.distraction[-1])


def test_the_profile_and_the_raw_eeg(released):
    path = released / "data" / "trips" / "trip-000001" / "eeg.bdf"
    recording, independent = wakeline.open_recording(path), edfio.read_bdf(path).signals[0]
    assert (recording.info.rate_hz, recording.info.channels) == (512, ("Fp1",))
    assert recording.duration_s == pytest.approx(664, abs=1)
    samples = np.hstack([block.microvolts() for block in recording.blocks()])[0, : 100 * 512]
    np.testing.assert_allclose(samples, independent.data[: len(samples)], atol=0.01)

    def alpha_rise_db(profile):
        """A profile caps the baseline, so alpha that is there from the start stands out."""
        alpha = simulated_eeg(100, rate_hz=512, amplitudes_uv={(9, 11): 15 / 2**0.5})[0]
        info = wakeline.StreamInfo(512, ("Fp1",), device="thinkgear")
        updates = wakeline.Monitor(info, profile=profile).push(samples + alpha)
        return np.median([u.scores["eyes"] for u in updates if "eyes" in u.scores])

    profile = load_profile(profile_path(released / "data", "test", "thinkgear"))
    assert profile["detectors"].keys() == {"rissa", "spindles", "eyes", "sleep"}
    assert alpha_rise_db(profile) > alpha_rise_db(None) + 1


def test_the_trip_log(released):
    trip = find_trip("1", released / "data")
    _, *records = map(json.loads, (trip.folder / "log.jsonl").read_text().splitlines())
    stored = [record for record in records if record["type"] == "update"]
    assert len(stored) == 1328
    for record, update in zip(stored, trip.updates(), strict=True):
        assert record.items() <= {"type": "update", **update.as_json()}.items()
    assert (trip.header["driver"], trip.header["device"]) == ("test", "thinkgear")
    events = [r for r in records if r["type"] not in ("update", "clock", "totals")]
    assert [(e.t, e.kind, e.message) for e in trip.events()] == [
        (event["t"], event["type"], event.get("message", "")) for event in events
    ]
    assert trip.summary().ended_cleanly


def test_the_dbc_has_the_same_messages_and_signals(released):
    def layout(text):
        return {
            (m.name, m.frame_id, m.is_extended_frame, m.length, m.cycle_time, s.name): (
                (s.start, s.length, s.byte_order, s.is_signed),
                (s.scale, s.offset, s.minimum, s.maximum, s.unit),
                {value: str(name) for value, name in (s.choices or {}).items()},
            )
            for m in cantools.database.load_string(text, "dbc").messages
            for s in m.signals
        }

    stored = layout((released / "wakeline.dbc").read_text())
    assert len(stored) > 8
    assert layout(dbc_text()) == stored
