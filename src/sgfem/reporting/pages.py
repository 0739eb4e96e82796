"""The parts of a self-contained HTML page. All text goes through `element`, which escapes it."""

import datetime
import re
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from typing import Any

from sgfem.core.version import VERSION
from sgfem.display.numbers import Row
from sgfem.reporting.browser.packing import packed
from sgfem.solution.presentation.sentences import unbroken

# In the order in which they use each other. A page has them as one module.
SCRIPTS = (
    *("unpacking", "numbers", "elements", "expansions", "recipes"),
    *("raster", "cutting", "camera", "painting", "part", "curves", "views", "scene", "main"),
)
_FIGURE = re.compile(r"([-+<>().\de ]|to)+")  # a cell that must stay on one line
_DATA = '<script type="application/json" id="data">'


def asset(name: str) -> str:
    """The text of a style sheet or a script."""
    return (files("sgfem.reporting") / "assets" / name).read_text("utf-8")


def element(tag: str, text: str, kind: str = "") -> str:
    """Plain text in an element, which may have a class."""
    opening = f'{tag} class="{kind}"' if kind else tag
    return f"<{opening}>{escape(text, quote=False)}</{tag}>"


def notes(lines: Iterable[str], kind: str = "note") -> str:
    """Sentences as one paragraph, or nothing."""
    return element("p", text, kind) if (text := " ".join(lines)) else ""


def _cell(text: str) -> str:
    return element("td", text, "figure" * bool(_FIGURE.fullmatch(text)))


def table(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """Rows of text, each with its label first."""
    head = "".join(element("th", cell) for cell in header)
    body = "".join(
        f"<tr>{element('th', first)}{''.join(map(_cell, rest))}</tr>" for first, *rest in rows
    )
    head = head and f"<thead><tr>{head}</tr></thead>"
    return f'<div class="table"><table>{head}<tbody>{body}</tbody></table></div>'


def headed_table(rows: Sequence[Row]) -> str:
    """A table whose first row is its header, or nothing."""
    return table(rows[1:], rows[0]) if rows[1:] else ""


def summary_list(items: Iterable[tuple[str, str]]) -> str:
    """The section that opens a page: subjects, each with the sentences that follow it."""
    parts = (element("b", subject) + element("span", unbroken(rest)) for subject, rest in items)
    listed = "".join(f"<li>{each}</li>" for each in parts)
    return f'<h2>Summary</h2><ul class="summary">{listed}</ul>'


def folded(title: str, content: str) -> str:
    """A section that shows only its title until it is opened."""
    return f"<details><summary>{element('h2', title)}</summary>{content}</details>"


def side_by_side(figures: Iterable[str], across: int = 2) -> str:
    """Figures in rows, or nothing."""
    joined = "".join(figures)
    return joined and f'<div class="figures across-{across}">{joined}</div>'


def drawn_by_script(data: dict[str, Any]) -> str:
    """The place of a scene, with its data. A page has at most one."""
    notice = "The pictures of the fields and the sliders need JavaScript. All tables are complete."
    return (
        f'<div id="scene"><noscript>{element("p", notice, "note")}</noscript></div>'
        f"{_DATA}{packed(data)}</script>"
    )


def page(title: str, about: str, sections: Iterable[str]) -> str:
    """The whole document, under a title, a line about it, the date and the version."""
    today, body = datetime.date.today(), "\n".join(filter(None, sections))
    stamp = f"{today.day} {today:%B %Y} · sgfem {VERSION}"
    if _DATA in body:
        code = "\n".join(asset(f"{name}.js") for name in SCRIPTS)
        body += f'\n<script type="module">\n{code}</script>'
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,">{element("title", title)}'
        f"<style>\n{asset('page.css')}</style></head><body>\n"
        f"<header>{element('h1', title)}{element('p', about)}{element('p', stamp)}</header>\n"
        f"{body}\n</body></html>\n"
    )
