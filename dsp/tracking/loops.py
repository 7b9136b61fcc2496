"""The frequency, phase and code loops, closed once an epoch."""

import math
from typing import NamedTuple

import numpy as np

from dsp.arrays import Complexes, Floats, Integers, Records
from dsp.correlators.carrier_wipeoff import Wipe
from dsp.correlators.interface import LagGrid
from dsp.correlators.running_sum import Workspace, correlate_epoch
from dsp.jit import inlined, kernel
from dsp.signals import EPOCH_S
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition

PHASE_BANDWIDTH_HZ = 18.0
FREQUENCY_BANDWIDTH_HZ = 8.0
CODE_BANDWIDTH_HZ = 0.7
EARLY_LATE_CHIPS = 0.25
"""From the prompt to each of the two."""
MAX_RATE_ERROR = 1e-3
"""An epoch's length is kept this near to nominal, whatever noise does to the loops."""
_CORE_CHIPS = 1.25
_SMOOTHING = 0.02
_THIRD_ORDER = 0.15
"""Learns the rate of the Doppler in about 0.2 s, and widens the phase loop by a seventh."""

LOOP = np.dtype(
    [
        ("first_sample", "<i8"),  # of the next epoch, as in EPOCH
        ("fraction", "<f8"),
        ("slice", "<i8"),
        ("phase_cycles", "<f8"),
        ("doppler_hz", "<f8"),
        ("doppler_step_hz", "<f8"),  # from one epoch to the next
        ("third_order", "<f8"),  # zero for a receiver that stands still
        ("code_drift", "<f8"),  # samples an epoch that the carrier does not account for
        ("age", "<i8"),  # in epochs
        ("power", "<f8"),  # of the prompt, smoothed
        ("in_phase_excess", "<f8"),  # I² − Q², smoothed: near `power` when the phase is locked
        ("last_prompt", "<c16"),
        ("survey_every", "<i8"),  # epochs between those in which every lag is correlated
    ]
)


class LoopConstants(NamedTuple):
    sample_rate_hz: float
    if_hz: float
    carrier_hz: float
    early_late_lags: int
    peak_slope: float
    """How fast the correlation falls from its peak, per chip."""
    trusted_epochs: int
    """What the hand-over, and the code's rate as the carrier gives it, are worth to the loop."""

    @classmethod
    def of(cls, tuning: Tuning, lags: LagGrid) -> "LoopConstants":
        spacing = max(1, round(EARLY_LATE_CHIPS / np.diff(lags.delay_chips)[0]))
        rates_hz = float(tuning.sample_rate_hz), float(tuning.if_hz), tuning.signal.carrier_hz
        # An error in the sample clock slides a fast code by many more chips.
        trusted_epochs = 20 if tuning.signal.chip_rate_hz > 5e6 else 80
        return cls(*rates_hz, spacing, 1.5 if tuning.signal.is_boc else 1.0, trusted_epochs)


def core_lags(tuning: Tuning, lags: LagGrid) -> LagGrid:
    """The main lobe. The loops need less, but an echo's delay is measured against all of it."""
    is_inside = np.abs(lags.delay_chips) <= _CORE_CHIPS + tuning.signal.side_chips
    return lags._replace(first=lags.first + int(is_inside.argmax()), size=int(is_inside.sum()))


def start_loop(tuning: Tuning, acquisition: Acquisition, is_moving: bool = False) -> Records:
    """The state, as an array of one, at the first epoch in the samples that were searched."""
    loop = np.zeros(1, LOOP)
    whole, loop["fraction"] = divmod(acquisition.code_offset_samples, 1.0)
    loop["first_sample"] = acquisition.first_sample + int(whole)
    loop["slice"] = acquisition.first_slice
    loop["doppler_hz"], loop["third_order"] = acquisition.doppler_hz, _THIRD_ORDER * is_moving
    turned = whole * tuning.cycles_per_sample(acquisition.doppler_hz)
    loop["phase_cycles"] = (acquisition.phase_cycles + turned) % 1
    return loop


def move_code(loop: Records, tuning: Tuning, late_chips: float) -> None:
    """Start the next epoch that much later, on the same carrier, and begin the code loop afresh.

    `loop` is an array of one.
    """
    loop["code_drift"], loop["age"] = 0, 0
    start = loop["fraction"] + late_chips * tuning.samples_per_chip
    whole, loop["fraction"] = np.divmod(start, 1.0)
    loop["first_sample"] += whole.astype(np.int64)
    turned = whole * tuning.cycles_per_sample(float(loop["doppler_hz"][0]))
    loop["phase_cycles"] = (loop["phase_cycles"] + turned) % 1


@kernel
def run_loops(
    data: Integers,
    first_sample: int,
    last_start: int,
    wipe: Wipe,
    work: Workspace,
    core_work: Workspace,
    runs: Floats,
    lags: LagGrid,
    core: LagGrid,
    constants: LoopConstants,
    loops: Records,
    epochs: Records,
    waveforms: Complexes,
    prompt_halves: Complexes,
) -> Integers:
    """Advance the `loops` that share a wipe through every epoch that starts by `last_start`.

    `data` is (samples, 1 or 2), `loops` is (loops,) of `LOOP`, and `runs` is from `code_runs`.
    It fills `epochs`, (loops, room), `waveforms`, (loops, room, lags), and `prompt_halves`,
    (loops, room, 2). Returns (loops,): how many epochs of each.

    Between surveys only the `core` lags are correlated. The others repeat the last survey, with
    the symbol of their own epoch.
    """
    counts = np.zeros(len(loops), np.int64)
    survey, near = np.empty((2, lags.size), np.complex64), np.empty((2, core.size), np.complex64)
    while True:
        index = 0  # the loop that is furthest behind, so the running sum is still in cache
        for other in range(1, len(loops)):
            if loops[other]["first_sample"] < loops[index]["first_sample"]:
                index = other
        loop, count = loops[index], counts[index]
        if loop["first_sample"] > last_start or count == epochs.shape[1]:
            return counts
        epoch, waveform = epochs[index, count], waveforms[index, count]
        _plan_epoch(loop, constants, epoch)
        code = runs[index, loop["slice"]]
        if count % loop["survey_every"] == 0:
            correlate_epoch(data, first_sample, wipe, work, code, epoch, lags, survey)
            _join_halves(survey, -lags.first, waveform, prompt_halves[index, count])
        else:
            correlate_epoch(data, first_sample, wipe, core_work, code, epoch, core, near)
            turn = (near[0, -core.first] + near[1, -core.first]) * loop["last_prompt"].conjugate()
            _repeat(waveforms[index, count - 1], turn.real < 0, waveform)
            inner = waveform[core.first - lags.first :]
            _join_halves(near, -core.first, inner, prompt_halves[index, count])
        loop["slice"] = (loop["slice"] + 1) % runs.shape[1]
        _close_loops(loop, constants, epoch, waveform, lags)
        counts[index] += 1


@inlined
def _join_halves(halves: Complexes, prompt: int, whole: Complexes, prompts: Complexes) -> None:
    for lag in range(halves.shape[1]):
        whole[lag] = halves[0, lag] + halves[1, lag]
    prompts[0], prompts[1] = halves[0, prompt], halves[1, prompt]


@inlined
def _repeat(last: Complexes, is_flipped: bool, out: Complexes) -> None:
    for lag in range(len(out)):
        out[lag] = -last[lag] if is_flipped else last[lag]


@kernel
def _plan_epoch(loop: np.void, constants: LoopConstants, epoch: np.void) -> None:
    nominal = constants.sample_rate_hz * EPOCH_S
    length = nominal / (1 + loop["doppler_hz"] / constants.carrier_hz) + loop["code_drift"]
    epoch["first_sample"] = loop["first_sample"]
    epoch["fraction"] = loop["fraction"]
    epoch["length"] = min(
        max(length, nominal * (1 - MAX_RATE_ERROR)), nominal * (1 + MAX_RATE_ERROR)
    )
    epoch["phase_cycles"] = loop["phase_cycles"]
    epoch["cycles_per_sample"] = (constants.if_hz + loop["doppler_hz"]) / constants.sample_rate_hz


@kernel
def _close_loops(
    loop: np.void, constants: LoopConstants, epoch: np.void, waveform: Complexes, lags: LagGrid
) -> None:
    prompt = complex(waveform[-lags.first])
    smoothing = max(_SMOOTHING, 1 / (loop["age"] + 1))
    loop["power"] += smoothing * (prompt.real**2 + prompt.imag**2 - loop["power"])
    squared = prompt * prompt
    loop["in_phase_excess"] += smoothing * (squared.real - loop["in_phase_excess"])

    late_by = _code_step(loop, constants, waveform, lags)
    ahead_by = _carrier_step(loop, squared)

    start = epoch["fraction"] + epoch["length"] + late_by
    whole = math.floor(start)
    loop["first_sample"] += whole
    loop["fraction"] = start - whole
    turned = whole * epoch["cycles_per_sample"]
    loop["phase_cycles"] = (epoch["phase_cycles"] + turned + ahead_by) % 1.0
    loop["last_prompt"] = prompt
    loop["age"] += 1


@kernel
def _carrier_step(loop: np.void, squared_prompt: complex) -> float:
    """A Costas loop, helped by a frequency loop while the phase is not locked.

    One of the second order lags by 19° at the 60 Hz/s of a low orbit. One of the third does not.
    """
    error_cycles = math.atan2(squared_prompt.imag, squared_prompt.real) / (4 * math.pi)
    natural = PHASE_BANDWIDTH_HZ / 0.53 * EPOCH_S
    loop["doppler_step_hz"] += loop["third_order"] * natural**3 * error_cycles / EPOCH_S
    loop["doppler_hz"] += natural**2 * error_cycles / EPOCH_S + loop["doppler_step_hz"]
    if loop["in_phase_excess"] < 0.25 * loop["power"] and loop["age"] > 0:
        turn = squared_prompt * (loop["last_prompt"] ** 2).conjugate()
        error_hz = math.atan2(turn.imag, turn.real) / (4 * math.pi * EPOCH_S)
        # A weak signal says little about frequency from one epoch to the next, and mostly
        # looks unlocked; the cap keeps its noise from throwing the phase loop off.
        loop["doppler_hz"] += 4 * FREQUENCY_BANDWIDTH_HZ * EPOCH_S * min(max(error_hz, -30), 30)
    return math.sqrt(2) * natural * error_cycles


@kernel
def _code_step(
    loop: np.void, constants: LoopConstants, waveform: Complexes, lags: LagGrid
) -> float:
    """A carrier-aided second-order loop that starts wide and narrows as a line fit would.

    The second order is for front ends whose oscillator and sample clock are not one.
    """
    if loop["power"] == 0:
        return 0.0
    middle, spacing = -lags.first, constants.early_late_lags
    slope = (waveform[middle + spacing] - waveform[middle - spacing]) * waveform[middle].conjugate()
    error_chips = min(max(slope.real / (2 * constants.peak_slope * loop["power"]), -1.0), 1.0)
    gain = max(2.7 * CODE_BANDWIDTH_HZ * EPOCH_S, 4 / (loop["age"] + constants.trusted_epochs))
    loop["code_drift"] += gain**2 / 3 * error_chips * lags.samples_per_chip
    return gain * error_chips * lags.samples_per_chip
