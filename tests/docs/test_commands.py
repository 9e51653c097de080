"""Every command in the manual is one that exists, with options that it takes."""

import importlib.util
import re
import shutil
import subprocess
import tomllib
from functools import cache

import click
import pytest

from edge.cli.main import COMMANDS, wakeline
from hal.emulators.faults import InjectedFault
from hal.emulators.registry import firmware_for
from hal.errors import WakelineError
from hal.headsets.registry import parse_source
from tests.checkout import ROOT
from tests.docs import manual
from tests.docs.manual import PAGES

each_page = pytest.mark.parametrize("page", PAGES, ids=manual.name_of)
# What the commands themselves check only once they run.
LATER_CHECKS = {"source": parse_source, "device": firmware_for, "faults": InjectedFault.parse}


def is_placeholder(word):
    return bool(re.fullmatch(r"\[?[A-Z][A-Z_:\[\]]*(\.\.\.)?\]?", word))


def parse_wakeline(words, is_whole, command=wakeline, parent=None):
    if words[:1] in (["--help"], ["--version"]):
        return
    context = click.Context(command, parent=parent)
    given, rest, _ = command.make_parser(context).parse_args(list(words))
    for parameter in command.params:
        value = given.get(parameter.name)
        values = value if isinstance(value, list | tuple) else [value]
        values = [each for each in values if isinstance(each, str)]
        if is_whole and parameter.required and not values:
            raise click.MissingParameter(ctx=context, param=parameter)
        for each in values:
            if not is_placeholder(each) and not isinstance(parameter.type, click.Path):
                parameter.type.convert(each, parameter, context)
                LATER_CHECKS.get(parameter.name, str)(each)
    if rest and isinstance(command, click.Group) and not is_placeholder(rest[0]):
        _, subcommand, rest = command.resolve_command(context, rest)
        parse_wakeline(rest, is_whole, subcommand, context)
    elif rest and not isinstance(command, click.Group):
        raise click.UsageError(f"extra arguments: {rest}")


@cache
def installer_options():
    usage = subprocess.check_output([ROOT / "deploy" / "install.sh", "--help"], text=True)
    return {"--help", *re.findall(r"--[a-z-]+", usage)}


def options_of(command):
    options = {"--help", *(o for p in command.params for o in (*p.opts, *p.secondary_opts))}
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            options |= options_of(command.get_command(context, name))
    return options


def unknown_words(program, words):
    """The targets, options, extras or modules in a command that the checkout does not have."""
    if program == "make":
        targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
        return [word for word in words if "=" not in word and word not in targets]
    if program == "deploy/install.sh":
        return [word for word in words if word.startswith("-") and word not in installer_options()]
    if program == "pip":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        extras = ",".join(re.findall(r"\[([\w,]+)\]", " ".join(words))).split(",")
        return [extra for extra in extras if extra not in ("", *project["optional-dependencies"])]
    if program in ("python", "python3") and words[:1] == ["-m"]:
        return [] if importlib.util.find_spec(words[1]) else words[1:2]
    return []


def fault_in(command, is_whole=True):
    program, *words = command[1:] if command[0] == "sudo" else command
    if program != "wakeline":
        return unknown_words(program, words)
    try:
        return parse_wakeline(words, is_whole)
    except click.UsageError as error:
        return error.format_message()
    except WakelineError as error:
        return str(error)


@each_page
def test_the_commands_parse(page):
    commands = [(command, True) for command in manual.example_commands(page)]
    commands += [(command, False) for command in manual.mentioned_commands(page)]
    faults = {" ".join(command): fault_in(command, is_whole) for command, is_whole in commands}
    assert not {command: fault for command, fault in faults.items() if fault}


@pytest.mark.parametrize(
    "line",
    [
        "wakeline replya drive.edf",
        "wakeline replay",
        "wakeline replay drive.edf other.edf",
        "sudo wakeline trips export last --out monday",
        "wakeline demo --speed 0",
        "true && X=1 wakeline run --source mouse  # a comment",
        "wakeline emulate muse --fault lose@3",
        "make tset",
        "sudo deploy/install.sh --upgrade",
        'pip install ".[labs]"',
        "python -m tests.nowhere",
    ],
)
def test_a_wrong_command_is_noticed(line):
    assert any(map(fault_in, manual.simple_commands(line)))


@each_page
def test_an_option_that_is_named_alone_exists(page):
    named = {span.split()[0] for span in manual.code_spans(page) if re.match("--[a-z]", span)}
    assert not named - options_of(wakeline) - installer_options()


def test_the_manual_shows_every_command():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert not [name for name in COMMANDS if not re.search(rf"(wakeline|make) {name}\b", text)]


@pytest.mark.skipif(not shutil.which("shellcheck"), reason="needs shellcheck")
@each_page
def test_the_shell_blocks_pass_shellcheck(page):
    script = "".join(manual.code_blocks(page, "sh"))
    # SC1090 and SC1091 ask to read a file that the example has yet to make.
    command = ["shellcheck", "--shell=sh", "--exclude=SC1090,SC1091", "-"]
    done = subprocess.run(command, input=script, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@each_page
def test_no_code_block_is_in_a_language_that_goes_unchecked(page):
    checked = {"", "sh", "console", "toml", "ini", "text", "mermaid"}
    checked |= {"python"} if page.name in ("python.md", "vehicle-interface.md") else set()
    assert {token.info for token in manual.tokens(page) if token.type == "fence"} <= checked


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_lines_to_add_to_the_unit(tmp_path):
    added = [block for page in PAGES for block in manual.code_blocks(page, "ini")]
    unit = tmp_path / "wakeline.service"
    unit.write_text("[Service]\nExecStart=/bin/true\n" + "".join(added))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert added and done.returncode == 0
    assert unit.name not in done.stderr  # a wrong line gets only a warning
