import pytest

from edge.service.storage import paths


@pytest.fixture(autouse=True)
def stored(tmp_path, monkeypatch):
    """The default data folder. It and the runtime folder are this test's own."""
    (tmp_path / "run").mkdir()
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path / "run"))
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    for name in ("STATE_DIRECTORY", "RUNTIME_DIRECTORY", "NOTIFY_SOCKET"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(paths, "SERVICE_RUNTIME", tmp_path / "no-service")
    monkeypatch.setattr(paths, "SERVICE_CONFIG", tmp_path / "no-service.toml")
    return tmp_path / "state" / "wakeline"


@pytest.fixture
def cli(capsys):
    """Runs a short command in this process, and gives its exit status and all that it printed."""
    from edge.cli.main import wakeline

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            wakeline(list(map(str, arguments)))
        printed = capsys.readouterr()
        return end.value.code, printed.out + printed.err

    return run


@pytest.fixture
def config(tmp_path):
    def write(source, more="", name="config.toml"):
        path = tmp_path / name
        path.write_text(f'[headset]\nsource = "{source}"\n{more}\n')
        return path

    return write
