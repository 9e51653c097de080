import pytest

from edge.lab.report import render
from tests.report.browser import chromium, find_programs, show


@pytest.fixture(scope="package")
def browser():
    if find_programs() is None:
        pytest.skip("needs Chromium and its driver: install chromium and chromium-driver")
    with chromium() as driver:
        yield driver


@pytest.fixture
def visit(browser, tmp_path):
    """Shows a Report or a written page. The browser must have nothing to complain of."""

    def open_page(page, width=1200):
        if not hasattr(page, "resolve"):
            (tmp_path / "page.html").write_text(render(page), encoding="utf-8")
            page = tmp_path / "page.html"
        show(browser, page, width)
        return browser

    yield open_page
    assert browser.get_log("browser") == []
