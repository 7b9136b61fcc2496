"""Both channels' spectrum, as the running receiver last saw it."""

import numpy as np

from receiver.core.status import ChannelStatus
from receiver.display.figures import plain
from receiver.display.figures.plain import Chart, axis, chart, numbers

_COLOURS = {"direct": plain.ORANGE, "reflected": plain.BLUE}


def spectrum(channels: list[ChannelStatus]) -> Chart | None:
    data = [
        plain.line(
            each.name,
            numbers(np.array(each.frequency_hz) / 1e6, 3),
            numbers(each.density_db, 1),
            _COLOURS[each.name],
            line={"width": 1.3},
        )
        for each in channels
    ]
    if not data:
        return None
    # Flat noise should look flat, and the frame should not jump with each new second.
    known_db = [value for trace in data for value in trace["y"] if value is not None]
    floor_db = 5 * round(np.median(known_db or [0]) / 5)
    yaxis = axis("dB", zeroline=False, autorangeoptions={"include": [floor_db - 10, floor_db + 15]})
    return chart(data, xaxis=axis("MHz from the centre", zeroline=False), yaxis=yaxis)
