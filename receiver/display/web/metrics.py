"""The present, in Prometheus's text format. What is not known has no sample."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from dsp.signals import DEFAULT_SIGNALS
from receiver.core.flags import Flag, WaveFlag
from receiver.core.status import Status
from receiver.display.web.run_state import State, StationView
from receiver.station.config.operation import AlarmName
from receiver.store.timeline import Row

# The name, the field that it is read from, and its help.
_WIND = (
    ("wind_meters_per_second", "wind_m_s", "The station's wind at 10 m."),
    ("wind_sigma_meters_per_second", "wind_sigma_m_s", "Its standard deviation."),
    ("wind_direction_degrees", "wind_direction_deg", "Where the wind comes from."),
    ("wind_direction_sigma_degrees", "wind_direction_compass_sigma_deg", "Its standard deviation."),
)
_SEA = (
    ("waves_height_meters", "wave_height_m", "The station's significant wave height."),
    ("waves_height_sigma_meters", "wave_height_sigma_m", "Its standard deviation."),
    ("waves_peak_period_seconds", "peak_period_s", "Of the spectrum's peak."),
    ("waves_mean_period_seconds", "mean_period_s", "Tm02."),
    ("waves_direction_degrees", "wave_direction_deg", "Where the waves at the peak come from."),
    ("waves_swell_height_meters", "swell_height_m", "Significant, of the swell."),
    ("waves_wind_sea_height_meters", "wind_sea_height_m", "Significant, of the wind sea."),
    ("waves_vertical_velocity_meters_per_second", "vertical_velocity_m_s", "The surface's RMS."),
    ("waves_sea_level_meters", "sea_level_m", "Above the level that the site's height assumes."),
    ("waves_sea_level_datum_meters", "sea_level_datum_m", "The same in the owner's datum."),
)
_OBSERVATION = (
    ("observation_wind_meters_per_second", "wind_m_s", "The last observation's mean wind."),
    ("observation_highest_wind_meters_per_second", "highest_wind_m_s", "Its highest update."),
    ("observation_coverage_ratio", "coverage", "The share of its period that gave a wind."),
    ("observation_qc", "qc", "QARTOD: 1 pass, 2 not evaluated, 3 suspect, 4 fail, 9 missing."),
)
_WINDOWS = (
    ("cn0_dbhz", "cn0_dbhz", "Of the direct signal."),
    ("echo_snr_db", "snr_db", "The echo's peak over the noise."),
    ("wave_height_meters", "wave_height_m", "Significant wave height."),
    ("sea_level_meters", "sea_level_m", "Above the level that the site's height assumes."),
)
_RUN = (
    ("processed_seconds_total", "processed_s", "Of signal, since the run began."),
    ("dropped_seconds_total", "dropped_s", "Of samples that were lost."),
    ("backlog_seconds", "backlog_s", "Of samples that wait."),
)
_STAGES = (
    ("stage_up", "is_alive", "Whether the stage is running."),
    ("stage_load_ratio", "load", "CPU seconds a second."),
    ("stage_memory_bytes", "memory_bytes", "Resident memory."),
    ("stage_restarts_total", "restarts", "Since the run began."),
    ("stage_rejected_messages_total", "rejected_messages", "That could not be used."),
)
_DELIVERIES = (
    ("delivery_up", "is_up", "0 while the output fails."),
    ("delivery_waiting_observations", "waiting", "In the store, and yet to be sent."),
)
_CHANNELS = (
    ("channel_rms", "rms", "The level, in the samples' units."),
    ("channel_clipped_ratio", "clipped_share", "The share of samples at full scale."),
)


def metrics_text(present: StationView) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Collector(present))
    return generate_latest(registry)


class _Collector(Collector):
    def __init__(self, present: StationView) -> None:
        self._present = present

    def collect(self) -> Iterator[Metric]:
        present = self._present
        condition, wind = present.condition, present.stored.wind
        yield _family("healthy", "As /health says.", None, {"": condition.is_healthy})
        states = {state.value: state == condition.state for state in State}
        yield _family("state", "1 for the present state.", "state", states)
        yield _family("wind_age_seconds", "Of a live station's wind.", None, {"": present.age_s})
        if wind:
            yield from _families(_WIND, None, {"": wind})
            flags = {flag.value: flag in wind["flags"] for flag in Flag}
            yield _family("flag", "1 for each flag of the station's wind.", "flag", flags)
        if sea := present.stored.sea:
            yield from _families(_SEA, None, {"": sea})
            flags = {flag.value: flag in sea["flags"] for flag in WaveFlag}
            yield _family("waves_flag", "1 for each flag of the last sea result.", "flag", flags)
        if observation := present.stored.observation:
            yield from _families(_OBSERVATION, None, {"": observation})
        yield from _of_windows(present.stored.windows)
        if present.status:
            yield from _of_status(present.status)


def _of_windows(windows: list[Row]) -> Iterator[Metric]:
    """A default signal has no `signal` label, so its series go on as they were first recorded."""
    for name, field, text in _WINDOWS:
        family = _family(name, text, None, {})
        for row in windows:
            own = {} if row["signal"] in DEFAULT_SIGNALS else {"signal": row["signal"]}
            if row[field] is not None:
                family.add_sample(family.name, {"satellite": row["satellite"]} | own, row[field])
        yield family


def _of_status(status: Status) -> Iterator[Metric]:
    yield from _families(_RUN, None, {"": vars(status)})
    yield from _families(_STAGES, "stage", {each.name: vars(each) for each in status.stages})
    yield from _families(_CHANNELS, "channel", {each.name: vars(each) for each in status.channels})
    raised = {each.name for each in status.alarms}
    alarms = {name: name in raised for name in get_args(AlarmName)}
    yield _family("alarm", "1 for each alarm that stands.", "alarm", alarms)
    outputs = {each.name: vars(each) | {"is_up": not each.fault} for each in status.deliveries}
    yield from _families(_DELIVERIES, "output", outputs)


def _families(
    table: tuple[tuple[str, str, str], ...], label: str | None, rows: Mapping[str, Any]
) -> Iterator[Metric]:
    for name, field, text in table:
        yield _family(name, text, label, {key: row[field] for key, row in rows.items()})


def _family(name: str, text: str, label: str | None, values: Mapping[str, Any]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"seaglint_{name}", text, labels=[label] if label else [])
    for key, value in values.items():
        if value is not None:
            family.add_metric([key] if label else [], float(value))
    return family
