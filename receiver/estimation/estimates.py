"""From a window's statistics to its reported numbers, and the flags that qualify them."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from dsp.arrays import power
from dsp.geometry.coastal import Geometry
from dsp.retrieval import observables
from dsp.retrieval.fitter import MAX_MISFIT, WIND_RANGE_M_S
from dsp.retrieval.statistics import WindowStatistics
from dsp.retrieval.wind import WindFit, fit_wind
from dsp.signals import SATELLITES
from receiver.core.flags import Flag
from receiver.core.messages import SatelliteWindow, Window
from receiver.core.results import WindowResult
from receiver.estimation.quality import assess
from receiver.estimation.sea_estimates import with_sea_state
from receiver.estimation.tide import Tide
from receiver.station.plan import Plan


def estimate_window(
    plan: Plan,
    window: Window,
    time: datetime | None,
    part: SatelliteWindow,
    tide: Tide | None = None,
) -> WindowResult:
    statistics = part.statistics
    flags, geometry = assess(plan.station, window, part, plan.station.processing.window_s)
    result = WindowResult(
        satellite=part.satellite,
        time=time,
        start_s=plan.start_s(window.first_sample),
        duration_s=round(statistics.duration_s, 6) if statistics else 0.0,
        cn0_dbhz=part.cn0_dbhz,
        doppler_hz=part.doppler_hz,
        azimuth_deg=part.azimuth_deg,
        elevation_deg=part.elevation_deg,
    )
    if statistics is None:
        return replace(result, flags=flags)

    if statistics.noise_floor > 0:
        result = _with_waveforms(result, plan, statistics, part)
    if observables.has_echo(statistics):
        result = _with_observables(result, plan, statistics)
    geometry = tide.applied_to(geometry) if tide and geometry else geometry
    fit, fit_flags = _fit(plan, part.satellite, statistics, geometry) if geometry else (None, [])
    if fit:
        result = replace(
            result,
            wind_m_s=fit.wind_m_s,
            wind_sigma_m_s=fit.sigma_m_s,
            echo_delay_chips=fit.delay_chips,
        )
    result = replace(result, flags=flags + fit_flags)
    return with_sea_state(result, plan.station.sea, part, fit)


def _with_waveforms(
    result: WindowResult, plan: Plan, statistics: WindowStatistics, part: SatelliteWindow
) -> WindowResult:
    floor = statistics.noise_floor
    if part.map_power is not None:
        # Its cells are single epochs, which hold more noise than the sums do.
        epoch_noise = statistics.noise_covariance.diagonal().real[statistics.floor_lags].mean()
        epoch_noise *= plan.station.processing.coherent_ms
        map_power = part.map_power / max(float(epoch_noise), 1e-30)
        result = replace(result, map_doppler_hz=plan.dopplers.offsets_hz, map_power=map_power)
    return replace(
        result,
        delay_chips=statistics.delay_chips,
        power=statistics.echo_power / floor,
        total_power=statistics.total_power / floor,
        mean_power=power(statistics.mean).astype(float) / floor,
    )


def _with_observables(
    result: WindowResult, plan: Plan, statistics: WindowStatistics
) -> WindowResult:
    wind = plan.station.wind
    shape = observables.window_shape(statistics, wind.threshold1, wind.threshold2)
    return replace(
        result,
        emr=shape.emr,
        edr=shape.edr,
        ra=shape.ra,
        snr_db=observables.snr_db(statistics),
        coherence_time_s=observables.coherence_time_s(
            statistics.autocorrelation, statistics.autocorrelation_step_s
        ),
    )


def _fit(
    plan: Plan, satellite: str, statistics: WindowStatistics, geometry: Geometry
) -> tuple[WindFit | None, list[str]]:
    """The fit if it can be trusted, and the flags that it adds to those already raised."""
    wind = plan.station.wind
    try:
        fit = fit_wind(
            statistics, geometry, SATELLITES[satellite], wind.direction_deg, wind.fresnel
        )
    except np.linalg.LinAlgError:
        return None, [Flag.MISFIT]
    if fit.wind_m_s < 1.01 * WIND_RANGE_M_S[0]:
        return None, [Flag.CALM]
    if fit.wind_m_s > 0.99 * WIND_RANGE_M_S[1]:
        return None, [Flag.OUT_OF_RANGE]
    return fit, [Flag.MISFIT] if fit.misfit > MAX_MISFIT else []
