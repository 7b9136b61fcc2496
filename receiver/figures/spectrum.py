"""Both channels' spectrum, as the running receiver last saw it."""

import numpy as np

from receiver.figures import plain
from receiver.figures.plain import Chart, axis, chart, numbers
from receiver.status import ChannelStatus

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
    xaxis = axis("MHz from the centre", zeroline=False)
    return chart(data, xaxis=xaxis, yaxis=axis("dB", zeroline=False)) if data else None
