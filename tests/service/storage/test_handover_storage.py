import pytest

from edge.config import ServiceSections
from edge.service.storage import persistence, profiles
from tests.service.support import INFO, until


@pytest.mark.parametrize("earlier", [None, {"of": "Sam, yesterday"}])
def test_a_wearer_who_was_saved_before_saying_so_is_taken_out_again(stored, monkeypatch, earlier):
    monkeypatch.setattr(persistence, "CHECKPOINT_EVERY_S", 0.0)
    monkeypatch.setattr(persistence, "PROFILE_EVERY_S", 0.0)
    path = profiles.profile_path(stored, "Sam", INFO.device)
    if earlier:
        profiles.save_profile(path, earlier)
    storage = persistence.Storage(ServiceSections(driver={"name": "Sam"}), INFO, None)
    storage.keep_baseline(lambda: {"of": "Sam"})
    storage.note_lost_signal()
    storage.keep_baseline(lambda: {"of": "Kim"})
    until(lambda: profiles.load_profile(path) == {"of": "Kim"})
    storage.keep_handover(is_waiting=True)
    storage.keep_baseline(lambda: {"of": "Kim"})
    storage.close(crashed=False, baseline={"of": "Kim"})
    assert profiles.load_profile(path) == (earlier or {"of": "Sam"})
