import subprocess
import sys

# lgpio makes its pipe in the working folder as it is imported, and gpiozero then finds no backend.
PROGRAM = """
import os, gpiozero
from hal.outputs.gpio import ensure_backend
gpiozero.Device.ensure_pin_factory = lambda: os.mkfifo(".lgd-nfy0")
os.chdir("/proc/self")
before = os.getcwd()
ensure_backend()
assert os.getcwd() == before
"""


def test_the_backend_opens_from_a_folder_that_cannot_be_written():
    """As for `sudo wakeline doctor`, which takes on the service's user in somebody's home."""
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
