"""HTML in which every string is text unless it was built here."""

import html
from collections.abc import Iterable
from typing import TypeAlias

from hal.text import printable

_VOID = {"img", "input", "meta", "link"}
_LONGEST_QUOTE = 160  # characters


class Markup(str):
    """Trusted as it is."""


Content: TypeAlias = str | None | Iterable["Content"]


def tag(name: str, /, *content: Content, **attributes: object) -> Markup:
    """`tag("p.note", text, data_at=3)`: classes follow dots, and None or False is left out."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{html.escape(printable(str(value)))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(f"<{name}{written}>" + ("" if name in _VOID else f"{join(content)}</{name}>"))


def join(content: Content) -> Markup:
    if isinstance(content, Markup):
        return content
    if isinstance(content, str):
        return Markup(html.escape(printable(content)))
    return Markup("".join(map(join, content or ())))


def shortened(text: str, longest: int = _LONGEST_QUOTE) -> str:
    """For text from a file, which may have any length."""
    return text if len(text) <= longest else text[: longest - 1] + "…"


def section(anchor: str, heading: str, *content: Content) -> Markup:
    return tag("section", tag("h2", heading), *content, id=anchor)


def note(*content: Content) -> Markup:
    return tag("p.note", *content)


def table(headings: Iterable[str], rows: Iterable[Iterable[Content]]) -> Markup:
    head = tag("thead", tag("tr", (tag("th", heading, scope="col") for heading in headings)))
    body = tag("tbody", (tag("tr", (tag("td", cell) for cell in row)) for row in rows))
    return tag("table", head, body)


def bar(share: float, text: str) -> Markup:
    fill = tag("i", style=f"width:{100 * min(max(share, 0), 1):.1f}%")
    return tag("span.bar", tag("span", fill), text)


def legend(keys: Iterable[tuple[str, str]]) -> Markup:
    """Each key is a CSS colour and its meaning."""
    items = (tag("li", tag("i", style=f"background:{colour}"), words) for colour, words in keys)
    return tag("ul.legend", items)
