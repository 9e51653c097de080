import pytest

from edge.config import Config, load_config
from hal.errors import ConfigError

TEXT = '# Müller\'s van\n[policy]\nwarn_at = 62.5\n\n[detectors]\noff = ["ppca"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        path = tmp_path / "wakeline.toml"
        path.write_bytes(text.encode(encoding))
        return load_config(path)

    return load


def test_no_file_and_an_empty_one_give_the_defaults(load):
    assert load("") == load_config(None) == Config()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_editors_file_gives_the_same(load, encoding, newline):
    assert load(TEXT.replace("\n", newline), encoding) == load(TEXT)


def test_letter_case_does_not_matter(load):
    assert load(TEXT.upper()) == load(TEXT)
    assert load(TEXT).policy.warn_at == 62.5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[policy]\nwarn_att = 60", r"unknown key policy.warn_att. Did you mean warn_at\?"),
        ("[polcy]", r"unknown key polcy. Did you mean policy\?"),
        ("[policy]\nwarn_at = 600", "policy.warn_at: .* 100"),
        ("[policy]\nwarn_at = nan", "policy.warn_at"),
        ("[policy]\nwarn_at = true", "policy.warn_at"),
        ('[policy]\nwarn_at = "high"', "policy.warn_at: .* number"),
        ("[policy]\nnudge_at = 70", "nudge_at must not be above warn_at"),
        ("[policy]\nwarn_at = 60\nWARN_AT = 70", "WARN_AT"),
        ("[policy]\nwarn_at = 62,5", "line 2.*decimals take a point"),
        ('[detectors]\noff = ["risa"]', "detectors.off: 'risa' is no detector"),
        ("version = 2", "Upgrade"),
    ],
)
def test_a_mistake_is_refused_by_name(load, text, words):
    with pytest.raises(ConfigError, match=words):
        load(text)


def test_a_relative_path_starts_at_the_configs_folder(load, tmp_path):
    assert load('[fusion]\nmodel = "Mine.json"').fusion.model == tmp_path / "Mine.json"


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"nowhere\.toml"):
        load_config(tmp_path / "nowhere.toml")
