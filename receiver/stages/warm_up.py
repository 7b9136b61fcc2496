"""What a stage needs before a radio starts, since a radio's samples cannot wait."""

from collections import deque
from importlib import import_module

import numpy as np

from dsp.samples import Samples
from receiver.core.control import Restart
from receiver.core.messages import Anchor
from receiver.core.stream import Stream
from receiver.stages import AVERAGER, SINKS, Sent, Stage

_WARM_UP_S = 0.006
_MAX_EARLY_MESSAGES = 100


def ready_for_a_radio(name: str, stage: Stage, stream: Stream) -> Stage:
    """Loads now what a replay leaves until its first use."""
    if warm_up := getattr(stage, "warm_up", None):
        shape = round(_WARM_UP_S * stream.sample_rate_hz), 1 + stream.is_complex
        for element in (np.int16, np.int8):  # the radio has not yet said which it gives
            warm_up(Samples(0, np.random.default_rng(0).integers(-9, 9, shape, element)))
    if name not in (AVERAGER, SINKS):
        return stage
    for module in ("scipy.fft", "scipy.interpolate") if name == SINKS else ():
        import_module(module)
    return _AfterAnchor(stage)


class _AfterAnchor:
    """Holds the stream's messages back from a stage until it can be told the time."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._early: deque[object] | None = deque(maxlen=_MAX_EARLY_MESSAGES)

    def handle(self, message: object) -> Sent:
        if self._early is None or isinstance(message, Restart):
            yield from self._stage.handle(message)
        elif isinstance(message, Anchor):
            early, self._early = self._early, None
            for each in (message, *early):
                yield from self._stage.handle(each)
        else:
            self._early.append(message)
