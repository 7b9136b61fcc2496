"""The station's wind from the echoes' shapes alone: every satellite's updates, through a filter."""

import math
from dataclasses import replace
from datetime import datetime

import numpy as np

from dsp.arrays import Floats
from dsp.filtering.likelihood import SeaLikelihood
from dsp.filtering.wind_filter import WindFilter
from dsp.geometry.coastal import Geometry
from dsp.measured import Measured
from dsp.retrieval.wind import MAX_MISFIT, wind_sigma_m_s
from dsp.sea.slopes import effective_wind
from dsp.signals import BEACONS, signals_on_each
from receiver.core.flags import Flag
from receiver.core.messages import SatelliteWindow, Window
from receiver.core.results import StationResult
from receiver.estimation.quality import assess, wind_flags
from receiver.estimation.tide import Tide
from receiver.estimation.window import blank_station_result
from receiver.station.plan import Plan


class ShapeWind:
    """Feeds each update's likelihoods to the filter of wind speed and direction."""

    def __init__(self, plan: Plan, tide: Tide, earlier: tuple[Floats, float] | None) -> None:
        """`earlier` is what another run believed of the direction, and how many seconds ago."""
        self._plan, self._tide = plan, tide
        weights, self._waited_s = earlier or (None, 0.0)
        self.filter = WindFilter(plan.station.wind.direction_deg, weights)
        self._stop_sample = 0
        self._likelihoods: dict[str, SeaLikelihood] = {}

    def update(self, update: Window, time: datetime | None, misfitting: set[str]) -> StationResult:
        """The uncalibrated wind after one more update, which starts at `time`.

        `misfitting` are the satellites whose last window did not have the model's shape.
        """
        since_sample = self._stop_sample or update.first_sample
        self._waited_s += self._plan.seconds(update.stop_sample - since_sample)
        self._stop_sample = update.stop_sample

        flags, costs = self._flags_and_costs(update)
        # Echoes that depart from the model are used only if there is no other.
        used = [name for name in costs if Flag.MISFIT not in flags[name]] or list(costs)
        raised = [flag for name in used or flags for flag in flags[name]]
        raised += [Flag.MISFIT] * (bool(used) and misfitting.issuperset(used))
        result = blank_station_result(self._plan, update, time, used, raised)
        if not used:
            return result
        return self._with_wind(result, np.sum([costs[name] for name in used], axis=0))

    def _flags_and_costs(self, update: Window) -> tuple[dict[str, list[str]], dict[str, Floats]]:
        """Every satellite's flags, and the costs of those that could be fitted."""
        plan, flags, costs = self._plan, {}, {}
        usable = []
        for part in update.satellites:
            flags[part.satellite], geometry = assess(plan.station, update, part, plan.update_s)
            if geometry:
                usable.append((part, self._tide.applied_to(geometry)))
        counts = signals_on_each([part.satellite for part, _ in usable]).tolist()
        for (part, geometry), signals in zip(usable, counts, strict=True):
            cost, is_misfit = self._costs(part, geometry, signals)
            if is_misfit:
                flags[part.satellite].append(Flag.MISFIT)
            if cost is not None:
                costs[part.satellite] = cost
        for gone in self._likelihoods.keys() - flags.keys():
            del self._likelihoods[gone]
        return flags, costs

    def _costs(
        self, part: SatelliteWindow, geometry: Geometry, signals: int
    ) -> tuple[Floats | None, bool]:
        """How badly each wind explains the echo, and whether that departs from the model."""
        assert part.statistics
        known = self._likelihoods.get(part.satellite)
        if known is None or known.signals != signals:
            self._likelihoods[part.satellite] = SeaLikelihood(
                BEACONS[part.satellite],
                self.filter.directions_deg,
                self._plan.station.wind.fresnel,
                signals,
            )
        likelihood = self._likelihoods[part.satellite]
        try:
            costs = likelihood.costs(part.statistics, geometry, self.filter.likeliest_direction_deg)
        except np.linalg.LinAlgError:
            costs = None
        if costs is None or not np.isfinite(costs).all():
            del self._likelihoods[part.satellite]
            return None, True
        return costs, likelihood.misfit > MAX_MISFIT

    def _with_wind(self, result: StationResult, costs: Floats) -> StationResult:
        self.filter.predict(self._waited_s)
        self.filter.update(costs)
        self._waited_s, wind = 0.0, self.filter.estimate()
        if wind.edge:
            flag = Flag.CALM if wind.edge < 0 else Flag.OUT_OF_RANGE
            return replace(result, flags=[*result.flags, flag])
        shore_sigma = np.mean([self._likelihoods[name].shore_sigma for name in result.satellites])
        roughness = math.log(effective_wind(wind.speed_m_s))
        sigma_m_s = math.hypot(wind.sigma_m_s, wind_sigma_m_s(roughness, float(shore_sigma)))
        return replace(
            result,
            flags=result.flags + wind_flags(Measured(wind.speed_m_s, sigma_m_s)),
            wind_m_s=wind.speed_m_s,
            wind_sigma_m_s=sigma_m_s,
            physical_wind_m_s=wind.speed_m_s,
            physical_wind_sigma_m_s=sigma_m_s,
            wind_direction_candidates_deg=wind.candidates_deg,
            wind_direction_sigma_deg=wind.direction_sigma_deg,
        )
