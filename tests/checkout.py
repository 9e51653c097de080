"""Where the tests find the files of the project."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
