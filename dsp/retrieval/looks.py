"""How many independent looks at the sea a window holds."""

from dsp.fading.looks import effective_looks, summed_echo
from dsp.retrieval.observables import coherence_time_s
from dsp.retrieval.statistics import WindowStatistics

_UNMEASURED_COHERENCE_S = 1.0
"""The autocorrelation is followed no further."""


def echo_redundancy(statistics: WindowStatistics) -> float:
    """Sums to one independent look, at the window's own coherence time."""
    coherence_s = coherence_time_s(statistics.autocorrelation, statistics.autocorrelation_step_s)
    return summed_echo(statistics.coherent_s, coherence_s or _UNMEASURED_COHERENCE_S).redundancy


def independent_looks(statistics: WindowStatistics) -> float:
    return effective_looks(statistics.looks, echo_redundancy(statistics))
