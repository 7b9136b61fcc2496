"""Observations as one station's CF `timeSeries`, with ACDD's attributes, as ERDDAP takes it.

It has only doubles, bytes and strings: DAP 2 has no 64-bit integer.
"""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from receiver.core.errors import InputError
from receiver.core.results import Qc
from receiver.station.config.observations import Metadata
from receiver.store.snapshot import Snapshot
from receiver.tasks.export.fields import FORMAT_VERSION, OBSERVATION_FIELDS, Field
from receiver.tasks.export.netcdf_file import TIME_ATTRIBUTES, new_netcdf, provenance

log = logging.getLogger("seaglint")

PART = "time_series"
MARK = "seaglint_series"
"""An attribute, by which an earlier export is known whatever its owner calls it."""
_BATCH_ROWS = 4096
_TEXT = np.dtype(object, metadata={"vlen": str})
_STANDARD_NAMES = {
    "coverage": "quality_flag",
    "sea_level_m": "water_surface_height_above_reference_datum",
    "sea_level_sigma_m": "water_surface_height_above_reference_datum standard_error",
}
"""ACDD wants one of every variable. This level's datum is what the site's height assumes."""
_FIELDS = [
    each._replace(standard_name=each.standard_name or _STANDARD_NAMES.get(each.name))
    for each in OBSERVATION_FIELDS
    if each.name not in ("run", "time", "end_time", "start_s", "duration_s")
]
_OF_QUALITY = [each.name for each in _FIELDS if (each.standard_name or "").endswith("quality_flag")]
_OWNERS_OWN = [name for name in Metadata.model_fields if name not in ("title", "summary")]
_WIND_HEIGHT_M, _SAME_PLACE_DEG = 10.0, 1e-3
_CELL_METHODS = {"wind_m_s": "time: mean", "highest_wind_m_s": "time: maximum"}
_SUMMARY = (
    "Mean wind at 10 m, waves and sea level, from the echoes of navigation satellites off the sea "
    "in front of a fixed station. The wind has passed through real-time quality tests, whose "
    "results are given in QARTOD's codes."
)
_COMMENT = (
    "time is the start of each period; time_bounds has both ends. The highest wind is that of the "
    "station's updates, which follow minutes: it is not a 3 s gust, and none can be measured. The "
    "sea state is the latest, over a longer time than the wind. Averaging does not shrink a sigma."
)
_KEYWORDS = (
    "EARTH SCIENCE > OCEANS > OCEAN WINDS > SURFACE WINDS, "
    "EARTH SCIENCE > OCEANS > OCEAN WAVES > SIGNIFICANT WAVE HEIGHT, "
    "EARTH SCIENCE > OCEANS > OCEAN WAVES > WAVE PERIOD"
)


def write_time_series(
    store: Snapshot, path: Path, typed: Mapping[str, Any], on_rows: Callable[[int], None]
) -> None:
    """`typed` are keys of `[metadata]`, which go before those that the newest run was given."""
    station = _the_station(store)
    site, count = station["site"], store.count(PART)
    metadata = {key: text for key, text in (station.get("metadata", {}) | typed).items() if text}
    if absent := [name for name in _OWNERS_OWN if name not in metadata]:
        log.warning(f"ACDD recommends {', '.join(absent)}; give them in [metadata], or with --set")
    attributes = _attributes(station, *store.time_series_span()) | metadata
    with new_netcdf(path, attributes) as file:
        file.dimensions.update({"time": count, "bounds": 2})
        _write_place(file, site)
        time, bounds = _create_time(file)
        chunk = (min(count, _BATCH_ROWS),)
        variables = {field: _create(file, field, chunk) for field in _FIELDS}
        columns = ["time", "end_time", *(field.name for field in _FIELDS)]
        for number, batch in enumerate(store.batches(PART, columns, _BATCH_ROWS)):
            rows = slice(number * _BATCH_ROWS, number * _BATCH_ROWS + len(batch["time"]))
            ends_s = np.column_stack([_unix_s(batch[name]) for name in ("time", "end_time")])
            time[rows], bounds[rows] = ends_s[:, 0], ends_s
            for field, variable in variables.items():
                variable[rows] = _encoded(field, batch[field.name])
            file.require_written()
            on_rows(len(ends_s))


def _the_station(store: Snapshot) -> dict[str, Any]:
    """The newest run's keys, once it is sure that all the runs stood in one known place."""
    stations = (json.loads(text)["station"] for text in store.time_series_settings())
    if (newest := next(stations, None)) is None:
        raise InputError(
            "a time series needs dated observations, and there are none to export; CSV takes "
            "undated ones. `seaglint reprocess` gives observations to a store that has none"
        )
    place = _place(newest)
    if None in place:
        raise InputError(
            "a time series needs site.latitude_deg and site.longitude_deg, which the run was not "
            "given; export CSV instead"
        )
    for other in map(_place, stations):
        if None in other or np.abs(np.subtract(other, place)).max() > _SAME_PLACE_DEG:
            raise InputError(
                "a time series is of one place, and these runs are not; choose with --run, "
                "--from or --to"
            )
    return dict(newest)


def _place(station: Mapping[str, Any]) -> tuple[Any, Any]:
    return station["site"]["latitude_deg"], station["site"]["longitude_deg"]


def _attributes(station: Mapping[str, Any], first: str, last: str) -> dict[str, Any]:
    (latitude_deg, east_deg), name = _place(station), _name(station["site"])
    longitude_deg = _signed_deg(east_deg)
    span_s = (datetime.fromisoformat(last) - datetime.fromisoformat(first)).total_seconds()
    own = provenance(f"Wind and sea state at {name}", "export", FORMAT_VERSION)
    return own | {
        MARK: "observation",
        "Conventions": f"{own['Conventions']}, ACDD-1.3",
        "featureType": "timeSeries",
        "cdm_data_type": "TimeSeries",
        "cdm_timeseries_variables": "station, latitude, longitude, height",
        "summary": _SUMMARY,
        "comment": _COMMENT,
        "keywords": _KEYWORDS,
        "keywords_vocabulary": "GCMD Science Keywords",
        "standard_name_vocabulary": "CF Standard Name Table v93",
        "processing_level": "Geophysical quantities, with automatic quality control only",
        "instrument": "GNSS reflectometer",
        "geospatial_bounds": f"POINT ({latitude_deg} {longitude_deg})",
        "geospatial_bounds_crs": "EPSG:4326",
        "geospatial_bounds_vertical_crs": "EPSG:5829",  # height above the water as it stands
        "geospatial_lat_min": latitude_deg,
        "geospatial_lat_max": latitude_deg,
        "geospatial_lat_units": "degrees_north",
        "geospatial_lon_min": longitude_deg,
        "geospatial_lon_max": longitude_deg,
        "geospatial_lon_units": "degrees_east",
        "geospatial_vertical_min": _WIND_HEIGHT_M,
        "geospatial_vertical_max": _WIND_HEIGHT_M,
        "geospatial_vertical_positive": "up",
        "geospatial_vertical_units": "m",
        "time_coverage_start": first,
        "time_coverage_end": last,
        "time_coverage_duration": f"PT{span_s:.0f}S",
        "time_coverage_resolution": f"PT{station['observations']['every_s']}S",
    }


def _name(site: Mapping[str, Any]) -> str:
    return str(site["name"] or "an unnamed station").replace("\0", " ")


def _signed_deg(east_deg: float) -> float:
    return east_deg - 360 * (east_deg > 180)


def _write_place(file: Any, site: Mapping[str, Any]) -> None:
    station = file.create_variable("station", (), _TEXT)
    station[...] = _name(site)
    station.attrs.update(
        long_name="name of the station", standard_name="platform_name", cf_role="timeseries_id"
    )
    for name, value, units, axis in (
        ("latitude", site["latitude_deg"], "degrees_north", "Y"),
        ("longitude", _signed_deg(site["longitude_deg"]), "degrees_east", "X"),
        ("height", _WIND_HEIGHT_M, "m", "Z"),
    ):
        variable = file.create_variable(name, (), float, data=value)
        of = "wind" if axis == "Z" else "station"
        variable.attrs.update(
            standard_name=name, long_name=f"{name} of the {of}", units=units, axis=axis
        )
    file["height"].attrs["positive"] = "up"


def _create_time(file: Any) -> tuple[Any, Any]:
    time = file.create_variable("time", ("time",), float)
    time.attrs.update(TIME_ATTRIBUTES | {"units": "seconds since 1970-01-01T00:00:00Z"})
    time.attrs.update(long_name="start of the period", axis="T", bounds="time_bounds")
    return time, file.create_variable("time_bounds", ("time", "bounds"), float)


def _create(file: Any, field: Field, chunk: tuple[int]) -> Any:
    is_wind = (field.standard_name or "").startswith("wind_")
    described: dict[str, Any] = {
        "long_name": field.meaning,
        "standard_name": field.standard_name,
        "units": field.units,
        "cell_methods": _CELL_METHODS.get(field.name),
        "coordinates": "time latitude longitude station" + " height" * is_wind,
        "coverage_content_type": "qualityInformation",
    }
    if field.kind == "number":
        variable = file.create_variable(
            field.name, ("time",), float, fillvalue=np.nan, chunks=chunk, compression="gzip"
        )
        if field.name not in _OF_QUALITY and "standard_error" not in (field.standard_name or ""):
            described["coverage_content_type"] = "physicalMeasurement"
        tests = _OF_QUALITY if field.name == "wind_m_s" else []
        described["ancillary_variables"] = " ".join(filter(None, [field.sigma, *tests])) or None
    elif field.kind == "code":
        variable = file.create_variable(field.name, ("time",), np.int8)
        described["flag_values"] = np.array(list(Qc), np.int8)
        described["flag_meanings"] = " ".join(code.name for code in Qc)
    else:
        variable = file.create_variable(field.name, ("time",), _TEXT)
    variable.attrs.update({key: value for key, value in described.items() if value is not None})
    return variable


def _unix_s(times: Sequence[str]) -> list[float]:
    return [datetime.fromisoformat(each).timestamp() for each in times]


def _encoded(field: Field, stored: Sequence[Any]) -> NDArray[Any]:
    if field.kind == "names":
        return np.array([" ".join(json.loads(text)) for text in stored], object)
    return np.array(stored, np.int8 if field.kind == "code" else float)
