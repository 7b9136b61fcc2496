"""Figures and tables as one HTML file that needs no network."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import TypeAlias

from plotly.graph_objects import Figure
from plotly.offline import get_plotlyjs

from receiver.core.errors import blaming
from receiver.core.files import whole_file
from receiver.display.figures.traces import Chart

Table = Sequence[Sequence[str]]
"""Rows of cells, the headings first."""


class Heading(str):
    """Text that starts a section."""


Part: TypeAlias = str | Table | Chart | Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2833; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1 { overflow-wrap: anywhere }
h2 { margin: 1.8em 0 .4em; padding-top: .8em; border-top: 1px solid #dde; color: #14467f }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1em 0 }
th, td { padding: .2em .9em; text-align: right; border-bottom: 1px solid #dde }
.prose { text-align: left }
@media (max-width: 620px) { th, td { padding: .2em .4em; font-size: 13px } }
"""


def write_page(path: Path, title: str, parts: Iterable[Part]) -> None:
    """A string is a paragraph. Text in paragraphs and tables stays text."""
    page = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
        f"<h1>{escape(title)}</h1>{''.join(map(_html, parts))}</html>\n"
    )
    with blaming(f"cannot write {path}"), whole_file(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _html(part: Part) -> str:
    if isinstance(part, str):
        tag = "h2" if isinstance(part, Heading) else "p"
        return f"<{tag}>{escape(part)}</{tag}>"
    if isinstance(part, dict):
        part = Figure(part)
    if isinstance(part, Figure):
        part.update_layout(template="plotly_white")
        return part.to_html(full_html=False, include_plotlyjs=False, config={"displaylogo": False})
    return _table(part)


def _table(table: Table) -> str:
    """A column of sentences reads from the left."""
    prose = {n for row in table for n, cell in enumerate(row) if cell.endswith(".")}

    def html_row(tag: str, row: Sequence[str]) -> str:
        starts = (f'<{tag} class="prose">' if n in prose else f"<{tag}>" for n in range(len(row)))
        cells = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    rows = (html_row("td" if n else "th", row) for n, row in enumerate(table))
    return f"<table>{''.join(rows)}</table>"
