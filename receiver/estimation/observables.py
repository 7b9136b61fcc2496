"""A user's own observables: functions that give one number for each window with an echo.

They come from the caller's Python or from the station that was named for this run, and never from
a store, a waveform file or a socket.
"""

import copy
import logging
import math
import numbers
import runpy
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dsp.arrays import Complexes, Floats
from dsp.retrieval.statistics import WindowStatistics
from dsp.sea_state.doppler import doppler_spectrum
from receiver.core.errors import InputError
from receiver.core.results import WindowResult
from receiver.station.config import Station
from receiver.station.config.station import check_observable_names

log = logging.getLogger("seaglint")


@dataclass(frozen=True, kw_only=True, eq=False)
class Echo:
    """What an observable is given: one signal over one window, with the cross-talk removed.

    Powers are on the scale of `window.power`, where noise alone reads 1.
    """

    window: WindowResult
    covariance: Complexes
    """Complex (delays, delays), on `window.delay_chips`. Its diagonal is `window.power`."""
    lag_s: Floats
    autocorrelation: Complexes
    """Complex, by `lag_s`: of the echo's peak in time, less the noise."""
    doppler_hz: Floats
    doppler_density: Floats
    """Per hertz, by `doppler_hz`: the spectrum of the same."""

    @classmethod
    def of(cls, window: WindowResult, statistics: WindowStatistics) -> "Echo":
        floor, correlation = statistics.noise_floor, statistics.autocorrelation
        doppler_hz, density = doppler_spectrum(statistics)
        return cls(
            window=window,
            covariance=statistics.covariance / floor,
            lag_s=statistics.autocorrelation_step_s * np.arange(len(correlation)),
            autocorrelation=correlation / floor,
            doppler_hz=doppler_hz,
            doppler_density=density / floor,
        )


Observable = Callable[[Echo], Any]


def check_observables(station: Station, given: Mapping[str, Observable]) -> None:
    """Refuse, before a run, what could never give a value."""
    if not (isinstance(given, Mapping) and all(map(callable, given.values()))):
        raise InputError('observables maps names to functions, as in {"tail_ratio": tail_ratio}')
    try:
        check_observable_names({**station.observables, **given})
    except ValueError as error:
        raise InputError(f"observables: {error}") from None
    for name in station.observables.keys() - given.keys():
        _load(name, station.observables[name])


def _load(name: str, place: str) -> Observable:
    """The file is run by its path, so its name cannot clash with a package's."""
    path, _, function = place.rpartition(":")
    try:
        with redirect_stdout(sys.stderr):
            found = runpy.run_path(path, run_name="seaglint_observables").get(function)
    except (Exception, SystemExit) as error:
        raise InputError(f"observables.{name}: cannot run {path}: {_described(error)}") from None
    if not callable(found):
        raise InputError(f"observables.{name}: {path} has no function {function}")
    return found


def _described(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


class OwnObservables:
    """One that fails costs only its own value, and is mentioned once."""

    def __init__(self, station: Station, given: Mapping[str, Observable] | None = None) -> None:
        """Those that are given take the place of the station's of the same name."""
        self._functions: dict[str, Observable | None] = dict(given or {})
        self._has_failed: set[str] = set()
        for name in station.observables.keys() - self._functions.keys():
            try:
                self._functions[name] = _load(name, station.observables[name])
            except InputError as error:  # it has changed since the run began
                self._functions[name] = None
                log.warning(f"{error}; going on without it")

    def added_to(self, result: WindowResult, statistics: WindowStatistics | None) -> WindowResult:
        """Like ours, they are None where there is no echo."""
        if not self._functions:
            return result
        has_echo = result.snr_db is not None and result.power is not None
        echo = Echo.of(result, statistics) if statistics and has_echo else None
        values = {
            name: self._value(name, echo) if echo else None for name in sorted(self._functions)
        }
        return replace(result, observables=result.observables | values)

    def _value(self, name: str, echo: Echo) -> float | None:
        function = self._functions[name]
        try:
            # A copy, so that it can spoil nothing; and standard output is for results.
            with redirect_stdout(sys.stderr):
                value = function(copy.deepcopy(echo)) if function else None
            if value is None:
                return None
            if not isinstance(number := np.asarray(value)[()], numbers.Real):
                raise TypeError(f"it should give one real number, not {value!r:.60}")
            return float(number) if math.isfinite(number) else None
        except (Exception, SystemExit) as error:
            if name not in self._has_failed:
                self._has_failed.add(name)
                log.warning(f"the observable {name} is null where it fails: {_described(error)}")
            return None
