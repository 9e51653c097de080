import subprocess
import sys

from tests.checkout import ROOT


def test_fault_18_a_hundred_kills_and_random_cuts_leave_it_starting_and_the_data_readable(config):
    path = config("cyton", '[driver]\nname = "sam"\n[storage]\nfolder = "data"\nraw_eeg = true')
    command = [sys.executable, "-m", "tests.service.storage.kills", path]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[-3000:]
    assert done.stdout.startswith("100 kills") and "Traceback" not in done.stderr
