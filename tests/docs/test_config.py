"""The manual's TOML examples load, and its tables of keys agree with the settings classes."""

import re
import tomllib
from functools import cache
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

from edge.config import Config, load_config
from edge.detectors.registry import DETECTORS, settings_type
from hal.outputs.phrases import Phrases
from hal.outputs.registry import OUTPUTS, with_output_tables
from tests.docs import manual

# A block that starts with a file name is part of the plug-in, which test_plugins.py installs.
EXAMPLES = [
    pytest.param(block, id=f"{page.name}-{number}")
    for page in manual.PAGES
    for number, block in enumerate(manual.code_blocks(page, "toml"), 1)
    if not (page.name == "python.md" and re.match(r"# \w+\.toml\n", block))
]
NOT_TOML = object()


def section_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_in, get_args(annotation))), None)


def keys_of(model, prefix=""):
    """Each key with its field. NAME stands for a phrase, or for a name that the user chooses."""
    for name, field in model.model_fields.items():
        section = section_in(field.annotation)
        if section is Phrases:
            yield f"{prefix}{name}.NAME", field
        elif section and get_origin(field.annotation) is dict:
            yield prefix + name, field
            yield from keys_of(section, f"{prefix}{name}.NAME.")
        elif section:
            yield from keys_of(section, f"{prefix}{name}.")
        else:
            yield prefix + name, field


@cache
def settings():
    keys = dict(keys_of(with_output_tables(Config, OUTPUTS)))
    for name in DETECTORS:
        keys |= keys_of(settings_type(name), f"detectors.{name}.")
    keys["fusion.offset.NAME"] = keys.pop("fusion.offset")
    return keys


def as_toml(text):
    try:
        return tomllib.loads(f"value = {text.replace('`', '')}")["value"]
    except tomllib.TOMLDecodeError:
        return NOT_TOML


def documented():
    """Each key of a table that is headed "key, default", with the default that it gives.

    A key stands in full, or within the [table] that is named in the header or last above it.
    A row may hold several keys, with one default for all or one for each.
    """
    for page in manual.PAGES:
        for above, (header, *rows) in manual.tables(page):
            if not (header[0].lower().startswith("key") and header[1].lower() == "default"):
                continue
            tables = re.findall(r"`\[([\w.]+)\]`", above + header[0])
            for names, default, *_ in rows:
                keys = re.findall(r"`(.+?)`", names)
                defaults = default.split(", ") if len(keys) > 1 else [default]
                defaults *= len(keys) if len(defaults) == 1 else 1
                for key, each in zip(keys, defaults, strict=True):
                    is_full = key in settings() or not tables
                    yield key if is_full else f"{tables[-1]}.{key}", each


def agrees(text, field):
    if field.is_required() or text == "required":
        return field.is_required() and text == "required"
    default, value = field.get_default(call_default_factory=True), as_toml(text)
    if value is NOT_TOML:  # names without quotes, or words for what is unset or is whole tables
        names = tuple(text.replace("`", "").split(", "))
        return default in (None, (), {}, names, names[0]) or bool(section_in(field.annotation))
    default = list(default) if isinstance(default, tuple) else default
    return value == default and isinstance(value, bool) == isinstance(default, bool)


@pytest.mark.parametrize("example", EXAMPLES)
def test_the_example_loads_and_sets_something(example, tmp_path):
    path = tmp_path / "wakeline.toml"
    path.write_text(example, encoding="utf-8")
    assert load_config(path).model_fields_set


def test_every_key_is_documented_once_and_none_is_invented():
    keys = [key for key, _ in documented()]
    assert set(keys) == set(settings()) - {"version"}  # the first example shows that one
    assert not [key for key in keys if keys.count(key) > 1]


def test_the_documented_defaults_are_right():
    known = [(key, text) for key, text in documented() if key in settings()]
    assert not [(key, text) for key, text in known if not agrees(text, settings()[key])]


@pytest.mark.parametrize("page", manual.PAGES, ids=manual.name_of)
def test_a_key_in_running_text_exists(page):
    tables = "|".join({key.partition(".")[0] for key in settings()})
    pattern = rf"\[?((?:{tables})(?:\.\w+)+)(?<!\.json)(?<!\.py)(?<!\.md)\]?(?: = .*)?"
    named = [found[1] for span in manual.code_spans(page) if (found := re.fullmatch(pattern, span))]

    def exists(name):
        pattern = re.escape(name).replace("NAME", r"\w+") + r"(\..+)?"
        return any(
            re.fullmatch(pattern, key) or re.fullmatch(key.replace("NAME", r"\w+"), name)
            for key in settings()
        )

    assert not [name for name in named if not exists(name)]
