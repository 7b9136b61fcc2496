"""The sky of a receiver that moves: each echo is steered from its specular point."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import scipy

from dsp.arrays import Integers
from dsp.geometry.orbits import Orbit
from dsp.geometry.trajectory import echo_lag_m
from receiver.core.messages import Basis, Pointing
from receiver.stages.sky import Sky
from receiver.station.plan import Plan
from receiver.station.trajectory import Flight

_KNOTS_S = np.linspace(0, 1, 5)
"""Over each second. The delay of the echo is a spline through them."""


class MovingSky(Sky):
    _REVIEW_S = 5.0  # a low orbit turns the angles by a third of a degree in that time
    _RESTEER_S = 0.01  # and moves an echo by up to 20 m in this

    def __init__(self, plan: Plan, flight: Flight) -> None:
        super().__init__(plan)
        self._flight, self._can_pick = flight, True
        self._refresh_ms, self._start_s = plan.station.platform.refresh_ms, plan.stream.start_s
        self._lag_m: Callable[..., scipy.interpolate.CubicSpline | None] = lru_cache(maxsize=256)(
            self._fit_lag_m
        )

    def pointing(self, satellite: str, samples: Integers) -> Pointing:
        """Delay and Doppler are held from one refresh to the next. The carrier runs on."""
        times_s = refreshed_s = samples / self._rate_hz
        if self._refresh_ms > 1:
            period_s = 1e-3 * self._refresh_ms
            refreshed_s = (times_s + self._start_s) // period_s * period_s - self._start_s
        path_m, rate_m_s, seconds = np.zeros(len(samples)), np.zeros(len(samples)), refreshed_s // 1
        for second in np.unique(seconds).tolist():
            gps_s = self._clock.gps_s(round(second * self._rate_hz))
            orbit = None if gps_s is None else self._book.orbit(satellite, gps_s)
            if (lag_m := self._lag_m(orbit, gps_s)) is None:
                return Pointing(Basis.AXIS, np.zeros(len(samples)))
            since_s = refreshed_s[seconds == second] - second
            path_m[seconds == second], rate_m_s[seconds == second] = (
                lag_m(since_s),
                lag_m(since_s, 1),
            )
        return Pointing(
            Basis.ORBIT,
            path_m,
            revision=self._revision,
            path_rate_m_s=rate_m_s,
            carrier_path_m=path_m + rate_m_s * (times_s - refreshed_s),
        )

    def _fit_lag_m(
        self, orbit: Orbit | None, gps_s: float | None
    ) -> scipy.interpolate.CubicSpline | None:
        if orbit is None or gps_s is None or not self._flight.trajectory.covers(gps_s):
            return None
        geometry = self._flight.sighting(orbit, gps_s + _KNOTS_S)
        return (
            scipy.interpolate.CubicSpline(_KNOTS_S, echo_lag_m(geometry))
            if geometry.is_visible.all()
            else None
        )

    def _is_in_view(self, orbit: Orbit, gps_s: float) -> bool | None:
        return self._flight.sees(orbit, gps_s) if self._flight.trajectory.covers(gps_s) else None

    def _range_m(self, orbit: Orbit, gps_s: float) -> float | None:
        if not self._flight.trajectory.covers(gps_s):
            return None
        return math.dist(orbit.position_m(gps_s), self._flight.trajectory.state(gps_s).position_m)
