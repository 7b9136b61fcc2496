"""A store's spectra: of the echo's Doppler, and of the waves."""

from datetime import datetime
from pathlib import Path

import numpy as np
import xarray

from dsp.retrieval.observables import has_echo
from dsp.sea_state.doppler import doppler_spectrum, noise_density
from receiver.core.errors import InputError
from receiver.core.results import beacon_name_of
from receiver.store.rows import decode_statistics
from receiver.store.snapshot import snapshot
from receiver.tasks.datasets import labels
from receiver.tasks.export.exporting import Selection, load_dataset
from receiver.tasks.export.fields import FREQUENCY

_WINDOW_COLUMNS = ("run", "time", "start_s", "duration_s", "satellite", "signal")


def read_doppler_spectra(
    folder: Path, satellite: str | None, selection: Selection
) -> xarray.Dataset:
    """Of one signal's windows that have an echo, on the frequencies of the finest."""
    windows, spectra, noises, size_bytes = [], [], [], 0
    with snapshot(folder, selection.start, selection.stop, selection.run) as store:
        held = {beacon_name_of(row) for row in store.rows("windows", ("satellite", "signal"))}
        beacon = labels.choose_beacon(satellite, held, folder)
        for row in store.rows("windows", (*_WINDOW_COLUMNS, "statistics")):
            blob = row.pop("statistics")
            statistics = decode_statistics(blob) if beacon_name_of(row) == beacon else None
            if statistics and statistics.noise_floor > 0 and has_echo(statistics):
                doppler_hz, density = doppler_spectrum(statistics)
                windows.append(row)
                spectra.append((doppler_hz, density / statistics.noise_floor))
                noises.append(noise_density(statistics) / statistics.noise_floor)
                size_bytes += 3 * doppler_hz.nbytes
                labels.require_room(size_bytes, "give start and stop")
    if not windows:
        raise InputError(f"no window of {beacon} in {folder} has an echo")
    grid_hz = max((hz for hz, _ in spectra), key=len)
    densities = [np.interp(grid_hz, *each, left=np.nan, right=np.nan) for each in spectra]
    columns = {name: [row[name] for row in windows] for name in _WINDOW_COLUMNS}
    times = (text and datetime.fromisoformat(text) for text in columns["time"])
    echo = {"long_name": "echo's power density over noise power", "units": "Hz-1"}
    noise = {"long_name": "noise's power density over its power", "units": "Hz-1"}
    return xarray.Dataset(
        {
            "density": (("window", "doppler_hz"), np.array(densities), echo),
            "noise_density": ("window", noises, noise),
            "duration_s": ("window", columns["duration_s"], {"long_name": "time averaged"}),
        },
        {
            "doppler_hz": ("doppler_hz", grid_hz, {"long_name": "Doppler", "units": "Hz"}),
            "time": ("window", labels.as_times(times)),
            "start_s": ("window", columns["start_s"], labels.START),
            "run": ("window", columns["run"]),
        },
        labels.beacon_attributes(beacon),
    )


def read_wave_spectra(folder: Path, selection: Selection) -> xarray.Dataset:
    """The export's sea results, with the spectrum under the names that wavespectra uses."""
    exported = load_dataset(folder, selection)
    if FREQUENCY not in exported.dims:
        raise InputError(f"{folder} holds no wave spectrum; the flags of its sea results say why")
    waves = exported.drop_vars([name for name in exported.variables if name[:6] != "waves_"])
    names = {name: name.removeprefix("waves_") for name in waves.variables}
    names |= {FREQUENCY: "freq", "waves_spectrum_m2_hz": "efth"}
    waves = waves.rename(names).swap_dims(sea="time").drop_encoding()
    for variable in waves.variables.values():
        variable.attrs.pop("ancillary_variables", None)  # they are by the export's names
    return waves
