"""Wang, Yang, Li and Yang (2017): height and wind from smeared waveforms, retracked or not."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from dsp.retracking.features import bin_deviation
from dsp.retracking.smear import Baseline, candidates
from tools.papers import print_table, verdict
from tools.papers.orbit_cases import LOOKS, Case, Measured, circular_orbits, rate_chips_s
from tools.papers.trials import SEED, Trial, squared_error

CASES, SWEEP_CASES = 1000, 300
PERIODS_S = (0.001, 1.0, 3.0)
COLUMNS = ("1 ms", "1 s", "1 s, not retracked", "3 s", "3 s, not retracked")
PAPER_HEIGHTS_M = (4.66, 6.19, 40.98, 11.49, 125.45)
PAPER_WINDS_M_S = {
    "peak": (2.24, 2.25, 2.55, 2.43, 3.37),
    "leading slope": (1.48, 1.92, 2.88, 2.42, 4.42),
    "trailing slope": (1.59, 1.84, 2.33, 2.51, 4.95),
    "all three": (1.27, 1.37, 1.73, 1.45, 1.88),
}
PAPER_ERRORS = {
    1.0: {"none": "0.110, 161", "fit": "0.026, 70.1", "cls": "0.041, 85.8", "tsvd": "0.044, 86.8"},
    3.0: {"none": "0.156, 227", "fit": "0.044, 61.8", "cls": "0.078, 89.9", "tsvd": "0.130, 95.4"},
}
"""On UK-DMC's data and on TechDemoSat-1's, each in its own units, at the better of two settings."""
_INPUTS = ([0], [1], [2], [0, 1, 2])
_SNRS_DB = (-10, -6, -3, 0, 3, 10)
_RATE_ERRORS_CHIPS_S = (0, 0.01, 0.03, 0.1, 0.3)
_SLOW_CHIPS_S = 1.0


def reproduce() -> bool:
    rng = np.random.default_rng(SEED)
    cases = [Case(rng) for _ in range(CASES)]
    _describe(cases)
    columns, beats = [], []
    comparison: list[list[str]] = []
    for period_s in PERIODS_S:
        measured = [case.measure(period_s, rng) for case in cases]
        columns.append(Trial(cases, measured, "fit"))
        if period_s != PERIODS_S[0]:
            columns.append(Trial(cases, measured, None))
            beats.append(_compare(cases, measured, period_s, columns[-2:], comparison))
    heights_m = _table_3(cases, columns)
    _table_4(columns)
    headings = [
        "refresh",
        "method",
        "paper's squared errors",
        "squared error ×10⁴",
        "at its best smoothing",
        "height (m)",
        "wind (m/s)",
        "wind, against the model",
    ]
    print_table("Table 2: the methods, simulated", headings, comparison)
    _against_snr(cases[:SWEEP_CASES])
    _against_rate_error(cases[:SWEEP_CASES])
    improves = heights_m[1] < heights_m[2] and heights_m[3] < heights_m[4]
    return all(
        [
            verdict("retracking improves the height at 1 s and at 3 s", improves),
            verdict(
                "the fit restores the waveform better than CLS and TSVD at their best", all(beats)
            ),
        ]
    )


def _describe(cases: Sequence[Case]) -> None:
    snrs = np.array([case.snr for case in cases])
    rows = {
        "SNR, echo over noise (dB)": 10 * np.log10(snrs),
        "SNR by the paper's Eq. 25 (dB)": 10 * np.log10(1 + snrs),
        "size of the change rate (chips/s)": np.abs([case.rate_chips_s for case in cases]),
    }
    print_table(
        f"{len(cases)} simulated cases of {LOOKS} looks",
        ["", "least", "median", "most"],
        (_row(name, np.percentile(values, [0, 50, 100])) for name, values in rows.items()),
    )
    ours = rate_chips_s(circular_orbits(30, 45, 45))
    print(f"In the geometry of its Fig. 4 the paper has 0.54 chips/s, and we have {ours:.2f}.\n")


def _table_3(cases: Sequence[Case], columns: Sequence[Trial]) -> list[float]:
    is_slow = np.abs([case.rate_chips_s for case in cases]) < _SLOW_CHIPS_S
    deviations_m = [float(each.heights_m.std()) for each in columns]
    corrected = [each.corrected_heights_m() if each.method else None for each in columns]
    rows = [
        _row("paper", PAPER_HEIGHTS_M),
        _row("ours, from the leading edge", deviations_m),
        _row(
            f"the {is_slow.sum()} cases under {_SLOW_CHIPS_S:g} chip/s",
            [each.heights_m[is_slow].std() for each in columns],
        ),
        _row(
            "ours, corrected by the model",
            [each if each is None else each.std() for each in corrected],
        ),
        _row("mean error, from the leading edge", [each.heights_m.mean() for each in columns]),
        _row(
            "mean error, corrected", [each if each is None else each.mean() for each in corrected]
        ),
    ]
    print_table("Table 3: deviation of height (m)", ["", *COLUMNS], rows)
    return deviations_m


def _table_4(columns: Sequence[Trial]) -> None:
    rows = []
    for (name, theirs), inputs in zip(PAPER_WINDS_M_S.items(), _INPUTS, strict=True):
        ours = [each.wind_rmse_m_s(inputs) for each in columns]
        rows += [_row(f"{name}, paper", theirs), _row(f"{name}, ours", ours)]
    corrected = [each.corrected_wind_rmse_m_s() if each.method else None for each in columns]
    rows.append(_row("ours, against the model", corrected))
    print_table("Table 4: RMS error of wind on held-out cases (m/s)", ["", *COLUMNS], rows)


def _compare(
    cases: Sequence[Case],
    measured: Sequence[Measured],
    period_s: float,
    done: Sequence[Trial],
    rows: list[list[str]],
) -> bool:
    """Each baseline is also given, case by case, the smoothing that comes nearest to the truth."""
    trials, best = {"none": done[1], "fit": done[0]}, {}
    for method in get_args(Baseline):
        trials[method] = Trial(cases, measured, method)
        best[method] = 1e4 * np.mean([_least_squared_error(each, method) for each in measured])
    for name, trial in trials.items():
        scores = (
            1e4 * trial.squared_error,
            best.get(name),
            trial.heights_m.std(),
            trial.wind_rmse_m_s(),
        )
        corrected = trial.corrected_wind_rmse_m_s() if trial.method else None
        rows.append(
            [f"{period_s:g} s", name, *_row(PAPER_ERRORS[period_s][name], [*scores, corrected])]
        )
    return bool(1e4 * trials["fit"].squared_error < min(best.values()))


def _least_squared_error(each: Measured, method: Baseline) -> float:
    waveforms, _ = candidates(each.power, each.spread, method, bin_deviation(each.power, LOOKS))
    return float(squared_error(waveforms, each).min())


def _slow_trials(cases: Sequence[Case], **change: float) -> list[Trial]:
    """The fit at 1 s and at 3 s, with the same noise whatever is changed."""
    rng = np.random.default_rng(SEED + 1)
    return [
        Trial(cases, [case.measure(period_s, rng, **change) for case in cases], "fit")
        for period_s in PERIODS_S[1:]
    ]


def _against_snr(cases: Sequence[Case]) -> None:
    rows = []
    for snr_db in _SNRS_DB:
        both = _slow_trials(cases, snr=10 ** (snr_db / 10))
        scores = [each.heights_m.std() for each in both]
        scores += [each.corrected_wind_rmse_m_s() for each in both]
        rows.append(_row(f"{snr_db} ({10 * np.log10(1 + 10 ** (snr_db / 10)):.1f})", scores))
    headings = ["SNR (by Eq. 25), dB", "height, 1 s", "height, 3 s", "wind, 1 s", "wind, 3 s"]
    print_table(f"Fig. 15 and 16: m and m/s against SNR, {len(cases)} cases", headings, rows)


def _against_rate_error(cases: Sequence[Case]) -> None:
    rows, exact_m = [], None
    for error in _RATE_ERRORS_CHIPS_S:
        both = _slow_trials(cases, rate_error_chips_s=error)
        means_m = np.array([each.heights_m.mean() for each in both])
        exact_m = means_m if exact_m is None else exact_m
        rows.append(
            _row(f"{error:g}", [*(1e4 * each.squared_error for each in both), *(means_m - exact_m)])
        )
    headings = [
        "error (chips/s)",
        "squared error ×10⁴, 1 s",
        "3 s",
        "shift of height (m), 1 s",
        "3 s",
    ]
    print_table(f"Fig. 13: against error in the change rate, {len(cases)} cases", headings, rows)


def _row(name: str, values: Any) -> list[str]:
    return [name, *("" if each is None else f"{each:z.2f}" for each in values)]
