"""The README and docs/, parsed as GitHub parses them."""

import re
import shlex
from functools import cache
from itertools import groupby, pairwise

from markdown_it import MarkdownIt

from tests.checkout import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def name_of(page):
    return page.name


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def _inline(page, *types):
    return [each for token in tokens(page) for each in token.children or () if each.type in types]


def code_blocks(page, language):
    return [t.content for t in tokens(page) if t.type == "fence" and t.info == language]


def code_spans(page):
    return [token.content for token in _inline(page, "code_inline")]


def links(page):
    return [t.attrGet("href") or t.attrGet("src") for t in _inline(page, "link_open", "image")]


def anchors(page):
    titles = [text.content for tag, text in pairwise(tokens(page)) if tag.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def tables(page):
    """Each table as the page's text above it, and its rows of cells with the header first."""
    above, rows = "", None
    for token in tokens(page):
        if token.type == "table_open":
            rows = []
        elif token.type == "tr_open":
            rows.append([])
        elif token.type == "table_close":
            yield above, rows
            rows = None
        elif token.type == "inline" and rows is None:
            above += token.content + "\n"
        elif token.type == "inline":
            rows[-1].append(token.content)


def simple_commands(line):
    """The words of each command on a line, without comments, redirections or variables."""
    lexer = shlex.shlex(line, posix=True, punctuation_chars=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    words = []
    for word in lexer:
        if word == "#":
            break
        words.append(word)
    for is_separator, group in groupby(words, lambda word: word in ("&&", "||", "|", ";", "&")):
        command = list(group)
        while command and re.match(r"[A-Z_]+=", command[0]):
            command.pop(0)
        if command and not is_separator:
            yield command[: command.index(">")] if ">" in command else command


def example_commands(page):
    """The commands of the shell blocks, and those in a plain block beside their output."""
    lines = "".join(code_blocks(page, "sh")).replace("\\\n", " ").splitlines()
    for block in (*code_blocks(page, ""), *code_blocks(page, "console")):
        lines += re.findall(r"^(?:\$ |(?=wakeline |sudo ))(.*)", block, re.MULTILINE)
    return [command for line in lines for command in simple_commands(line)]


def mentioned_commands(page):
    """The commands in running text. These may leave arguments out, or name them in capitals."""
    starts = r"([A-Z_]+=\S+ )*(sudo|wakeline|make|pip|python3?|deploy/\S+) "
    spans = [span for span in code_spans(page) if re.match(starts, span)]
    return [command for span in spans for command in simple_commands(span)]
