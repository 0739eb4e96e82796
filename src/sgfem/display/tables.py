"""Results that show themselves as tables: as text, and as HTML in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from sgfem.core.printing import printable
from sgfem.display.numbers import Row

MOST_ROWS = 12  # of one kind

_CELL = 'style="text-align: left; white-space: nowrap; padding: 0.2em 0.6em"'


class Sheet(NamedTuple):
    """A title, tables whose first row is their header, and sentences. All are plain text."""

    title: str
    tables: Sequence[Sequence[Row]] = ()
    notes: Sequence[str] = ()


def aligned(rows: Iterable[Sequence[str]]) -> list[str]:
    """Rows of text as lines, with their columns aligned."""
    from rich.cells import cell_len, set_cell_size  # A Chinese character takes two places.

    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows)]
    return ["  ".join(map(set_cell_size, row, widths)).rstrip() for row in rows]


def _html_table(rows: Sequence[Row]) -> str:
    def line(row: Row, tag: str) -> str:
        cells = [escape(cell).replace(" +- ", " &plusmn; ") for cell in row]
        return "<tr>" + "".join(f"<{tag} {_CELL}>{cell}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"


def _text(sheet: Sheet) -> str:
    blocks = [[sheet.title], *map(aligned, sheet.tables), sheet.notes]
    blocks = [[*map(printable, lines)] for lines in blocks]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _html(sheet: Sheet) -> str:
    parts = [f"<p><b>{escape(sheet.title)}</b></p>", *map(_html_table, filter(None, sheet.tables))]
    parts += [f"<p>{escape(note)}</p>" for note in sheet.notes]
    # The classes keep a notebook from reading a name between dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Tabular:
    """Gives a result its forms for `print`, for IPython and for notebooks."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def __str__(self) -> str:
        return _text(self._sheet())

    def _repr_html_(self) -> str:
        return _html(self._sheet())

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        sheet = self._sheet()
        return {"text/plain": _text(sheet), "text/html": _html(sheet)}
