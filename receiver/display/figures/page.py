"""Figures and tables as one HTML file that needs no network, or as PNG or PDF."""

from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any, TypeAlias

from plotly.graph_objects import Figure
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from receiver.core.errors import blaming
from receiver.core.files import whole_file
from receiver.display.figures import printing
from receiver.display.figures.traces import Chart

Table = Sequence[Sequence[str]]
"""Rows of cells, the headings first."""


class Heading(str):
    """Text that starts a section."""


class Callout(str):
    """A paragraph that must not be missed."""


Part: TypeAlias = str | Table | Chart | Figure

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2833; background: white;
       max-width: 1100px; margin: 2em auto; padding: 0 1em }
h1, p { overflow-wrap: anywhere }
h1 { line-height: 1.2 }
h2 { margin: 1.8em 0 .4em; padding-top: .8em; border-top: 1px solid #dde; color: #14467f }
.callout { padding: .6em 1em; border-left: 4px solid #e8872b; background: #fdf3e7 }
figure { margin: 1.2em 0 }
figcaption { font-weight: 600 }
figure button { display: block; margin-left: auto; border: 0; background: none; color: #1b6fbd;
                font: 12px system-ui, sans-serif; cursor: pointer }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: 1em 0;
        width: fit-content; max-width: 100%;
        /* A shadow at the right says that there is more, until the cover scrolls over it. */
        background: linear-gradient(white 0 0) right / 16px 100% no-repeat local,
                    linear-gradient(90deg, #0000, #0003) right / 14px 100% no-repeat }
th, td { padding: .2em .9em; text-align: right; border-bottom: 1px solid #dde }
td { white-space: nowrap }
.prose { min-width: 14em; text-align: left; white-space: normal }
@media (max-width: 620px) {
  body { margin: 1em auto; padding: 0 .7em }
  h1 { font-size: 1.5em }
  th, td { padding: .2em .4em; font-size: 13px }
}
@media print {
  h2 { break-after: avoid }
  figure { break-inside: avoid }
  figure button { display: none }
}
"""
_SCRIPT = Path(__file__).with_name("page.js")
_USUAL_HEIGHT, _STACKED_HEIGHT, _STACKED_GAP = 450, 250, 70
_MARGIN = {"l": 60, "r": 20, "t": 30, "b": 50}
_NARROW_MARGIN = {"l": 44, "r": 8, "t": 24, "b": 40}


def write_page(path: Path, title: str, parts: Iterable[Part]) -> None:
    """A string is a paragraph. Text in paragraphs and tables stays text."""
    page = (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<style>{_STYLE}</style><script>{get_plotlyjs()}</script>"
        f"<h1>{escape(title)}</h1>{''.join(map(_html, parts))}"
        f'<script type="module">{_SCRIPT.read_text(encoding="utf-8")}</script></html>\n'
    )
    is_picture = path.suffix.lower() in printing.SUFFIXES
    content = printing.printed(page, path) if is_picture else page.encode(errors="replace")
    with blaming(f"cannot write {path}"), whole_file(path) as draft:
        draft.write_bytes(content)


def _html(part: Part) -> str:
    if isinstance(part, Heading):
        return f"<h2>{escape(part)}</h2>"
    if isinstance(part, Callout):
        return f'<p class="callout">{escape(part)}</p>'
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    return _figure(Figure(part)) if isinstance(part, dict | Figure) else _table(part)


def _figure(figure: Figure) -> str:
    """Its title becomes a caption, since plotly.js would not wrap it."""
    title = figure.layout.title.text
    figure.update_layout(template="plotly_white", title=None)
    figure.update_xaxes(ticklabelstandoff=5).update_yaxes(ticklabelstandoff=3)  # clear the corner
    whole = figure.to_plotly_json()
    template = whole["layout"].pop("template")
    wide = {"height": _USUAL_HEIGHT} | whole["layout"]
    wide["margin"] = _MARGIN | wide.get("margin", {})
    drawing = {"data": whole["data"], "template": template, "wide": wide, "narrow": _narrow(wide)}
    return (
        f"<figure>{f'<figcaption>{escape(title)}</figcaption>' if title else ''}"
        f'<div style="min-height: {min(wide["height"], _USUAL_HEIGHT)}px"></div>'
        '<button>Save as PNG</button><script type="application/json">'
        + to_json_plotly(drawing).replace("<", r"\u003c")
        + "</script></figure>"
    )


def _narrow(wide: dict[str, Any]) -> dict[str, Any]:
    """The layout for a phone: the legend goes above, and panels in a row go one below another."""
    legend = {"orientation": "h", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
    legend["maxheight"] = _STACKED_HEIGHT  # one that scrolled would catch a swipe
    layout = wide | {"legend": wide.get("legend", {}) | legend, "margin": _NARROW_MARGIN}
    layout["font"] = {"size": 11}
    if "polar" in wide:
        margin = dict.fromkeys("lrtb", 32)
        return layout | {"height": 340, "margin": margin, "legend": layout["legend"] | {"y": 1.08}}
    if "scaleanchor" in wide.get("yaxis", {}):
        return layout | {"height": 380}
    numbers = sorted(name.removeprefix("xaxis") for name in wide if name.startswith("xaxis"))
    if len({tuple(wide[f"xaxis{n}"].get("domain", (0, 1))) for n in numbers}) < 2:
        return layout
    gap, ylabel = _STACKED_GAP / (_STACKED_HEIGHT * len(numbers)), wide["yaxis"].get("title")
    for place, n in enumerate(numbers):
        top, share = 1 - place * (1 + gap) / len(numbers), (1 + gap) / len(numbers) - gap
        layout[f"xaxis{n}"] = wide[f"xaxis{n}"] | {"domain": [0, 1]}
        own = {"domain": [max(0, top - share), top], "showticklabels": True}
        layout[f"yaxis{n}"] = {"title": ylabel} | wide[f"yaxis{n}"] | own
    return layout | {"height": _STACKED_HEIGHT * len(numbers) + _STACKED_GAP}


def _table(table: Table) -> str:
    """A column of sentences reads from the left."""
    prose = {n for row in table for n, cell in enumerate(row) if cell.endswith(".")}

    def html_row(tag: str, row: Sequence[str]) -> str:
        starts = (f'<{tag} class="prose">' if n in prose else f"<{tag}>" for n in range(len(row)))
        cells = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    rows = (html_row("td" if n else "th", row) for n, row in enumerate(table))
    return f"<table>{''.join(rows)}</table>"
