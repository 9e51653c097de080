"""Emotiv's service: its certificate, its refusals, and the secret."""

import json
import logging
import os
from contextlib import closing

import pytest

from hal.emulators.base import Message
from hal.emulators.devices.emotiv import Cortex
from hal.errors import ConfigError
from hal.headsets.connect import check_headset, open_headset
from hal.headsets.devices import emotiv
from hal.headsets.settings import HeadsetSections
from hal.headsets.transports import cortex
from tests.headsets import rig
from tests.headsets.rig import connected, emulated, first_fault, first_samples


def from_config(emulator, source="emotiv", **settings):
    """Moves what the environment says into the config."""
    names = {
        "client_id": cortex.CLIENT_ID,
        "client_secret": cortex.CLIENT_SECRET,
        "ca_file": cortex.CA_FILE,
    }
    given = {key: os.environ.pop(name) for key, name in names.items()}
    tables = {"headset": {"source": source}, "cortex": {"url": emulator.address} | given | settings}
    return HeadsetSections.model_validate(tables)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_credentials_come_from_the_config_and_a_file(tmp_path, encoding):
    with emulated("emotiv", seconds=1) as emulator:
        (tmp_path / "secret").write_text(emulator.firmware.secret + "\r\n", encoding)
        file = {"client_secret": None, "client_secret_file": tmp_path / "secret"}
        sections = from_config(emulator, "emotiv:epocplus-0000ee61", **file)
        with closing(open_headset(sections)) as headset:
            assert not first_samples(headset).off_skin.any()
        assert emulator.firmware.sessions_left == 0  # no more was debited than was used


def test_the_secret_and_the_token_stay_out_of_logs_and_messages(caplog):
    class Echoing(Cortex):
        def answer(self, message):
            request = cortex.parse(message.data)
            if request.get("method") != "subscribe":
                return super().answer(message)
            error = {"code": 1, "message": f"bad {request['params']} of {self.secret}"}
            return [
                Message(json.dumps({"id": request["id"], "error": error}).encode(), message.channel)
            ]

    caplog.set_level(logging.DEBUG)
    with emulated(Echoing(), seconds=1) as emulator:
        sections = from_config(emulator)
        with closing(open_headset(sections)) as headset:
            fault = first_fault(headset)
    assert "Cortex refused subscribe" in caplog.text
    shown = fault + caplog.text + repr(sections) + sections.model_dump_json()
    assert emulator.firmware.secret not in shown
    assert "emulated-token" not in shown


def test_an_untrusted_certificate_is_refused():
    with emulated("emotiv", seconds=1) as emulator:
        (fault,) = map(str, check_headset(from_config(emulator, ca_file=None)))
    assert "not trusted" in fault
    assert "ca_file" in fault


def test_a_certificate_that_names_only_localhost_leads_to_a_tunnel():
    with emulated("emotiv", seconds=1) as emulator:
        by_number = emulator.source.replace("localhost", "127.0.0.1")
        (fault,) = map(str, check_headset(rig.sections(by_number)))
    assert "ssh -N -L 6868:localhost:6868" in fault and "ca_file" not in fault


@pytest.mark.parametrize(
    ("attribute", "value", "words"),
    [
        ("secret", "another", "Check the client id and secret"),
        ("is_approved", False, "Approve it in the EMOTIV Launcher"),
        ("is_licensed", False, "licence for raw EEG"),
        ("is_switched_on", False, "finds no headset. Switch it on"),
        ("columns", {"eeg": ["COUNTER", "AF3", "Pz"]}, "is not supported. Use an EPOC"),
    ],
)
def test_each_refusal_says_what_to_do(attribute, value, words, monkeypatch):
    if attribute == "is_switched_on":
        monkeypatch.setattr(emotiv, "FIND_S", 0.1)
    with emulated("emotiv", seconds=1) as emulator:
        setattr(emulator.firmware, attribute, value)
        with connected(emulator) as headset:
            assert words in first_fault(headset)


def test_a_service_that_is_down():
    with emulated("emotiv", seconds=1) as emulator:
        emulator.wire.set_plugged_in(False)
        (fault,) = map(str, check_headset(rig.sections(emulator.source)))
    assert "Start the EMOTIV Launcher" in fault


@pytest.mark.parametrize("key", ["client_secret_file", "ca_file"])
def test_a_missing_file_is_a_config_error(key, tmp_path):
    table = {"client_id": "id", "client_secret": "secret", key: tmp_path / "none"}
    sections = HeadsetSections.model_validate({"headset": {"source": "emotiv"}, "cortex": table})
    with pytest.raises(ConfigError, match=key):
        open_headset(sections)


def test_a_warning_that_the_headset_has_gone_ends_the_stream():
    decoder = emotiv.CortexDecoder({}, {})
    decoder.feed(b'{"warning": {"code": 142}}')
    assert not decoder.has_ended
    decoder.feed(b'{"warning": {"code": 103}}')
    assert decoder.has_ended
