"""Yang and Wang (2018): an orbital recording, through the processes to a horseshoe and a wind."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.sea.maps import MapModel, SeaSurface
from dsp.sea.slope_models import variances_of
from receiver.sources.simulation.scene import SceneSettings
from receiver.tasks.jobs import Request
from receiver.tasks.maps.map import DelayDopplerMap
from receiver.tasks.maps.products import products
from receiver.tasks.maps.recorded import maps_from_recording
from receiver.tasks.retracking.products import retrack_record
from receiver.tasks.retracking.records import Record
from tools.low_orbit import STATION
from tools.papers import print_table, verdict

WINDS_M_S, DURATION_S, DIRECTION_DEG = (4, 8, 15), 3, 20.0
PAPER_RMSE_M_S = 2.11
_HEIGHT_MAPS, _REFRESHES_MS = 18, (1, 1000, 3000)
_WHOLE_SEA_CHIPS = 400
"""The antenna sees next to nothing beyond."""


def reproduce() -> bool:
    is_met = _winds()
    _heights()
    return is_met


def _winds() -> bool:
    reaches_chips = SceneSettings().sea_reach_chips, _WHOLE_SEA_CHIPS
    rows, errors_m_s, likenesses = [], [], []
    with tempfile.TemporaryDirectory() as folder:
        for seed, wind_m_s in enumerate(WINDS_M_S):
            path = record(Path(folder), wind_m_s=wind_m_s, duration_s=DURATION_S, seed=seed)
            maps = list(maps_from_recording(Request(STATION), [path], processes=True))
            found = [products(each) for each in maps]
            winds = np.array([each.wind_m_s for each in found], float)
            errors_m_s += list(winds - wind_m_s)
            mean = replace(maps[len(maps) // 2], power=np.mean([m.power for m in maps], axis=0))
            ours, model = echo_of(mean), modelled(mean, wind_m_s)
            likenesses.append(np.corrcoef(ours.ravel(), model.ravel())[0, 1])
            rows.append(
                [
                    wind_m_s,
                    f"{found[0].snr_db:.1f}",
                    f"{likenesses[-1]:.4f}",
                    f"{10 * np.log10(np.sum(ours * model) / np.sum(model**2)):+.2f}",
                    *(f"{-_sidelobes_db(mean, wind_m_s, each):+.2f}" for each in reaches_chips),
                    ", ".join(f"{each:.1f}" for each in winds),
                ]
            )
    headings = ["true wind (m/s)", "SNR (dB)", "correlation with the model"]
    headings += ["level against it (dB)", "expected from sidelobes"]
    headings += ["the same for a whole sea", "winds (m/s)"]
    print_table("Simulated recordings from 635 km, 1 ms by 1 s", headings, rows)
    rmse_m_s = float(np.sqrt(np.mean(np.square(errors_m_s))))
    rows = [
        ["the paper: TechDemoSat-1 against ASCAT", 0.024, PAPER_RMSE_M_S],
        ["ours: simulated", f"{np.mean(errors_m_s):.2f}", f"{rmse_m_s:.2f}"],
    ]
    print_table("Wind (m/s)", ["", "bias", "RMSE"], rows)
    met = [
        verdict("each map correlates with the model's by 0.98 or more", min(likenesses) >= 0.98),
        verdict(f"a wind from each map, to {PAPER_RMSE_M_S} m/s", rmse_m_s <= PAPER_RMSE_M_S),
    ]
    return all(met)


def _heights() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = record(Path(folder), wind_m_s=8, duration_s=_HEIGHT_MAPS, seed=1)
        for refresh_ms in _REFRESHES_MS:
            request = Request(STATION, {"platform.refresh_ms": refresh_ms})
            maps = maps_from_recording(request, [path], processes=False)
            found = [retrack_record(Record(each)).sea_height_m for each in maps]
            heights_m = np.array(found, float)
            scores = heights_m.mean(), heights_m.std(), np.abs(heights_m).max()
            rows.append([refresh_ms, *(f"{each:.1f}" for each in scores)])
    headings = ["refresh (ms)", "mean", "deviation", "worst"]
    print_table(f"Error of height (m) in {_HEIGHT_MAPS} retracked maps of 1 s", headings, rows)


def record(folder: Path, settings: dict[str, Any] | None = None, **scene: Any) -> Path:
    scene = {"wind_direction_deg": DIRECTION_DEG} | scene
    return Request(STATION, settings or {}).simulation(scene).write(folder / "orbit")


def echo_of(each: DelayDopplerMap) -> Floats:
    """Relative to the noise, which is taken off."""
    return each.power / each.power[:, each.axes.delay_chips < -1.5].mean() - 1


def modelled(each: DelayDopplerMap, wind_m_s: float) -> Floats:
    """On the same scale, with nothing fitted."""
    assert each.geometry
    response = each.delay_response
    model = MapModel(each.geometry, each.signal, each.axes, each.antenna, delay_response=response)
    return model.convolve(_cell_snrs(each, model.surface, wind_m_s))


def _sidelobes_db(each: DelayDopplerMap, wind_m_s: float, reach_chips: float) -> float:
    """How far the echo lifts the noise floor: a random code leaves 2/3N of it everywhere."""
    assert each.geometry
    surface = SeaSurface(each.geometry, each.signal, reach_chips, each.antenna, sectors=32)
    lift = _cell_snrs(each, surface, wind_m_s).sum() * 2 / (3 * each.signal.epoch_chips)
    return float(10 * np.log10(1 + lift))


def _cell_snrs(each: DelayDopplerMap, surface: SeaSurface, wind_m_s: float) -> Floats:
    assert each.geometry
    assert each.reference_cn0_dbhz
    view = each.signal.wavelength_m, each.geometry.incidence_deg
    powers = surface.powers(variances_of("katzberg", wind_m_s, *view), DIRECTION_DEG)
    return 10 ** (each.reference_cn0_dbhz / 10) * each.axes.coherent_s * powers
