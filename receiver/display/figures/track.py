"""A moving receiver's results in time, for the pages of `ddm` and `retrack`."""

from collections.abc import Callable, Mapping, Sequence
from itertools import cycle
from typing import Any

from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from receiver.display.figures.plain import SATELLITE_COLOURS


def along_track(
    results: Sequence[Any], titles: Mapping[str, str], label_of: Callable[[Any], str]
) -> Figure:
    """A panel for each field that `titles` names, and a colour for each label."""
    figure = make_subplots(len(titles), 1, shared_xaxes=True, vertical_spacing=0.04)
    for label, colour in zip(sorted(set(map(label_of, results))), cycle(SATELLITE_COLOURS)):
        own = [each for each in results if label_of(each) == label]
        style = {"name": label, "legendgroup": label, "mode": "markers", "marker_color": colour}
        for row, (field, title) in enumerate(titles.items(), 1):
            x, y = [each.start_s for each in own], [getattr(each, field) for each in own]
            figure.add_scatter(x=x, y=y, showlegend=row == 1, row=row, col=1, **style)
            figure.update_yaxes(title=title, row=row)
    figure.update_xaxes(title="start (s)", row=len(titles))
    title = "Along the track, simulated" if results[0].simulated else "Along the track"
    return figure.update_layout(title=title, height=600)
