"""Links, anchors and paths lead somewhere: from the manual, and from the code to the manual."""

import re

import pytest

from tests.checkout import ROOT
from tests.docs import manual
from tests.docs.manual import PAGES

FOLDERS = ("wakeline", "edge", "hal", "deploy", "systemd", "tests", "docs")
each_page = pytest.mark.parametrize("page", PAGES, ids=manual.name_of)


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = (page.parent / path).resolve() if path else page
    return target.exists() and (not anchor or anchor in manual.anchors(target))


@each_page
def test_the_links_resolve(page):
    local = [link for link in manual.links(page) if not link.startswith(("http:", "https:"))]
    assert not [link for link in local if not resolves(link, page)]


@each_page
def test_the_paths_in_the_checkout_exist(page):
    words = [word for span in manual.code_spans(page) for word in span.split()]
    words += [word for command in manual.example_commands(page) for word in command]
    paths = [
        word for word in words if re.fullmatch(rf"({'|'.join(FOLDERS)}|\.ci)/[\w./*@-]*", word)
    ]
    assert not [path for path in paths if not any(ROOT.glob(path.rstrip("/")))]


def test_the_readme_links_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in manual.links(PAGES[0])}
    assert not set(PAGES[1:]) - linked


def test_the_code_points_at_pages_that_exist():
    files = [path for folder in FOLDERS for path in (ROOT / folder).rglob("*") if path.is_file()]
    pointers = {
        (str(path.relative_to(ROOT)), link)
        for path in files
        if path.suffix not in (".pyc", ".png", ".md")
        for link in re.findall(r"\bdocs/[\w-]+\.md(?:#[\w-]+)?", path.read_text(errors="replace"))
    }
    assert pointers
    assert not [(path, link) for path, link in pointers if not resolves(link, PAGES[0])]
