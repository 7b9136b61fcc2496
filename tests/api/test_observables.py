"""A user's own observable is stored, exported and calibrated, and can harm nothing else."""

import csv
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import seaglint
from dsp.calibration.matching import OBSERVABLES
from receiver.estimation.calibration.calibrator import Calibrator
from receiver.runtime import wire
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import StoreWriter
from receiver.tasks import jobs
from tests.dsp.calibration.made_up import made_up, rms
from tests.receiver.estimation.calibration.station import SHAPE, plan_of, results_of, write_log
from tests.support import cli, windows


@pytest.fixture(scope="module")
def waveforms(tmp_path_factory):
    folder = tmp_path_factory.mktemp("observables")
    station = load_station("yangjiang", {"processing.save_waveforms_ms": 10})
    source = SimulatedWaveforms(station=station, settings=SceneSettings(duration_s=5))
    list(jobs.run(make_plan(station, source.stream(), folder), source, False))
    return next((folder / "waveforms").iterdir())


def spoiling(echo):
    echo.window.power[:] = 0
    raise SystemExit("oops")


def test_functions_work_with_processes_and_a_failure_costs_only_its_own_value(
    waveforms, tmp_path, caplog
):
    own = {"bad": spoiling, "peak": lambda echo: echo.covariance.real.max(), "text": lambda _: "1"}
    [window] = windows(seaglint.replay(waveforms, observables=own, processes=True, out=tmp_path))
    [plain] = windows(seaglint.replay(waveforms))
    peak = pytest.approx(plain.power.max())
    assert window.observables == {"bad": None, "peak": peak, "text": None}
    assert window.to_dict() | {"observables": {}} == plain.to_dict()
    assert "bad is null where it fails: SystemExit: oops" in caplog.text
    assert next(seaglint.read_windows(tmp_path)).observables == window.observables
    assert wire.decode(wire.encode(window), check=True).observables == window.observables
    assert seaglint.read_dataset(tmp_path).observable_peak.item() == peak
    cli("export", tmp_path, tmp_path / "own.csv")
    [row] = csv.DictReader((tmp_path / "own.csv").read_text().splitlines())
    assert (float(row["observable_peak"]), row["observable_bad"]) == (peak, "")


def test_a_station_may_name_code_but_a_store_or_a_waveform_file_may_not(waveforms, tmp_path):
    code, ran = tmp_path / "dsp.py", tmp_path / "ran"
    code.write_text(
        f"open({str(ran)!r}, 'w').close()\ndef peak(echo): print(1); return echo.window.power.max()"
    )
    outcome = cli(
        "replay", waveforms, "--set", f"observables.peak={code}:peak", "--json", "--out", tmp_path
    )
    [window] = outcome.lines("window")
    assert window["observables"] == {"peak": max(window["power"])}
    ran.unlink()

    planted = [json.dumps({"peak": f"{code}:peak"})]
    (copy := tmp_path / "copy.waveforms").write_bytes(waveforms.read_bytes())
    for path, change in (
        (copy, "about SET station = json_set(station, '$.observables', json(?))"),
        (
            tmp_path / "seaglint.sqlite",
            "runs SET settings = json_set(settings, '$.station.observables', json(?))",
        ),
    ):
        with closing(sqlite3.connect(path)) as connection, connection:
            connection.execute(f"UPDATE {change}", planted)
    assert windows(seaglint.replay(copy))[0].observables == {}
    [refitted] = cli("reprocess", tmp_path, "--json").lines("window")
    assert refitted["observables"] == window["observables"]
    assert not ran.exists()

    outcome = cli("replay", waveforms, "--set", f"observables.peak={code}:peek")
    assert (outcome.status, "has no function peek" in outcome.stderr) == (2, True)
    with pytest.raises(seaglint.InputError, match="a letter first"):
        seaglint.replay(waveforms, observables={"x'); DROP": spoiling})


def test_calibration_fits_it_and_a_run_is_corrected_by_it(tmp_path):
    """Only the user's observable tells of the swell that moves the physical wind by 10%."""
    samples, true = made_up(300)
    swell = 0.1 / samples["coherence_time_s"]
    for name in OBSERVABLES:
        samples[name] = np.random.default_rng(1).normal(0.15, 0.01, len(samples))
    results = []
    for sample, each in zip(samples, swell, strict=True):
        update, window = results_of(sample)
        own = {"swell": -1e-4 * np.log(each), "constant": 7.0, "broken": None}
        results.append((update, replace(window, observables=own)))
    with closing(StoreWriter(tmp_path, plan_of(SHAPE))) as writer:
        writer.add((result, None) for pair in results[:200] for result in pair)
    log, saved = write_log(tmp_path / "log.csv", samples), tmp_path / "calibration.json"
    outcome = cli(
        "calibrate", tmp_path, log, "--save", saved, "--json", "--picture", tmp_path / "fits.html"
    )
    assert "observable_swell" in {each["model"] for each in outcome.lines("curve")}

    def error_m_s(settings, pairs):
        calibrator, winds_m_s = Calibrator(plan_of(SHAPE | settings, tmp_path)), []
        for update, window in pairs:
            calibrator.see_windows([window], update)
            winds_m_s.append(calibrator.apply(update).wind_m_s)
        return rms(winds_m_s - true[200:])

    lacking = [(update, replace(window, observables={})) for update, window in results[200:]]
    assert error_m_s({"calibration.file": saved}, lacking) > 0.7
    assert error_m_s({"calibration.file": saved}, results[200:]) < 0.4
    online = {"calibration.file": saved, "reference.file": log}
    assert error_m_s(online, results[200:]) < 0.4
    state = json.loads((tmp_path / "calibration-state.json").read_text())
    assert set(state["waiting"][-1]["observables"]) == {"swell", "constant"}
