import subprocess
import sys
import zipfile

from tests.checkout import ROOT


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    assert "edge.cli.main:main" in next(site.glob("*.dist-info/entry_points.txt")).read_text()

    def run(*arguments):  # Python looks in its working folder first
        return subprocess.check_output([sys.executable, *arguments], cwd=site, text=True)

    assert run("-c", "import edge; print(edge.__file__)").startswith(str(site))
    assert run("-c", "import wakeline; print(wakeline.replay.__code__.co_filename)").startswith(
        str(site)
    )
    assert {path.parent.name for path in site.glob("*/py.typed")} == {"wakeline", "edge", "hal"}
    assert "asleep, alarm" in run("-m", "edge", "demo", "--speed", "1000")
    assert "BO_ " in run("-m", "wakeline", "dbc")
