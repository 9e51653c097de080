"""Every TOML example in the manual loads."""

import re

import pytest

from edge.config import load_config
from tests.docs import manual

# A block that starts with a file name is part of the plug-in, which test_plugins.py installs.
EXAMPLES = [
    pytest.param(block, id=f"{page.name}-{number}")
    for page in manual.PAGES
    for number, block in enumerate(manual.code_blocks(page, "toml"), 1)
    if not (page.name == "python.md" and re.match(r"# \w+\.toml\n", block))
]


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_example_loads_and_sets_something(example, tmp_path):
    path = tmp_path / "wakeline.toml"
    path.write_text(example, encoding="utf-8")
    assert load_config(path).model_fields_set
