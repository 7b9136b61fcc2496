"""The sea channel's response, from a stored replay with one antenna on both channels."""

from pathlib import Path

from dsp.retrieval.sea_response import ZeroBaseline
from dsp.signals import BEACONS
from receiver.core.errors import InputError
from receiver.station.plan import Plan
from receiver.store.reader import read_runs, read_windows_by_start


def zero_baselines(plan: Plan) -> dict[str, ZeroBaseline]:
    """By signal, from the store that `frontend.zero_baseline` names: the best window of each."""
    folder = plan.station.frontend.zero_baseline
    if folder is None:
        return {}
    try:
        return _best_windows(folder, plan.stream.sample_rate_hz, list(plan.if_hz))
    except InputError as error:
        raise InputError(f"frontend.zero_baseline: {error}") from None


def _best_windows(folder: Path, rate_hz: float, signals: list[str]) -> dict[str, ZeroBaseline]:
    best: dict[str, ZeroBaseline] = {}
    problem = f"has no window of {' or '.join(signals)} at {rate_hz / 1e6:g} MS/s"
    for run in read_runs(folder):
        if abs(run.settings["stream"]["sample_rate_hz"] / rate_hz - 1) > 1e-4:
            continue
        for windows in read_windows_by_start(folder, run.number):
            for result, fit_input in windows:
                beacon = BEACONS[result.beacon_name]
                if not fit_input.statistics or beacon.signal.name not in signals:
                    continue
                found = ZeroBaseline(fit_input.statistics, beacon.code)
                if found.fault:
                    problem = f"has no usable window: {found.fault}"
                elif found.snr >= best.get(beacon.signal.name, found).snr:
                    best[beacon.signal.name] = found
    if not best:
        raise InputError(
            f"{folder} {problem}. Feed one antenna to both channels for a minute, and replay "
            "that with --set site.height_above_sea_m=0 --out FOLDER"
        )
    return best
