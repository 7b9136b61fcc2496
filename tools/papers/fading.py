"""Gleason, Gommenginger and Cromwell (2010): how an echo fades, and what that costs a fit."""

import numpy as np
from scipy import fft, stats
from scipy.interpolate import CubicSpline

from dsp.arrays import Complexes, Floats, power
from dsp.orbital.examples import NADIR_ANTENNA, example
from dsp.retracking.model_echoes import ModelEcho, rise_m
from dsp.sea import speckle as law
from dsp.sea.map_noise import MapNoise
from dsp.sea.maps import MapAxes, SeaSurface, triangle_squared
from dsp.sea.slope_models import variances_of
from dsp.signals import EPOCH_S, SIGNALS, SPEED_OF_LIGHT_M_S
from dsp.simulation.fading import EpochFading
from dsp.simulation.scene import complex_noise
from tools.papers import print_table, verdict
from tools.papers.fit_accuracy import brown_waveform, fit_errors, predicted_deviations

SEED, TRIALS = 2010, 1000
LOOKS = np.array([1, 5, 10, 20, 50, 100, 200])
PAPER_DEVIATIONS = {
    ("2004-03-23", 1.36): (1.6395, 0.7858, 0.5732, 0.4339, 0.2637, 0.1697, 0.1113),
    ("2004-09-03", -5.39): (4.3134, 1.8329, 1.2420, 0.8432, 0.5445, 0.2927, 0.1901),
    ("2005-07-22", -7.84): (6.1544, 2.7186, 2.0178, 1.3853, 0.7758, 0.6092, 0.3550),
    ("2005-07-24", -2.38): (2.9475, 1.4150, 1.0026, 0.7362, 0.5305, 0.3932, 0.2704),
    ("2005-11-21", -5.30): (3.9546, 1.8399, 1.2195, 0.8985, 0.6393, 0.4078, 0.2444),
}
"""Its Tables 2 and 4, by date and by the SNR in decibels of its Tables 1 and 3."""
_SIGNAL, _GEOMETRY, _WIND_M_S = SIGNALS["L1CA"], example("tds1-20"), 7.0
_SECONDS, _PAPER_SECONDS = 400, 2
_BIN_M = 3.125e-9 * SPEED_OF_LIGHT_M_S / 2
_ENVISAT = {"bin_m": _BIN_M, "altitude_m": 784e3, "beamwidth_deg": 1.3}
_ENVISAT_LOOKS, _ENVISAT_FLOOR = 100, 0.02


def reproduce() -> bool:
    rng = np.random.default_rng(SEED)
    echo = orbital_looks(rng, _SECONDS)
    return all([_distribution(echo), _deviations(echo, rng), _coastal(rng), _fitting(rng)])


def orbital_looks(rng: np.random.Generator, seconds: int) -> Complexes:
    """At the specular delay, a row for each second, with a mean power of 1.

    No law of fading is put in. Each cell of the sea sends its own fixed power at its own Doppler,
    and only its phase is drawn, once a second.
    """
    surface = SeaSurface(_GEOMETRY, _SIGNAL, 1.0, NADIR_ANTENNA, sectors=2048)
    slopes = variances_of("katzberg", _WIND_M_S, _SIGNAL.wavelength_m, _GEOMETRY.incidence_deg)
    powers = surface.powers(slopes) * triangle_squared(surface.delay_chips[:, None])
    powers *= np.sinc(surface.doppler_hz * EPOCH_S) ** 2
    count = round(1 / EPOCH_S)
    # Doppler grows as the root of delay. Left at its ring's middle, it would bunch into lines.
    delay_chips = rng.uniform(surface.edges_chips[:-1], surface.edges_chips[1:], powers.shape[::-1])
    doppler_hz = surface.doppler_hz * np.sqrt(delay_chips / surface.delay_chips).T
    sizes, hertz = np.sqrt(powers / powers.sum()).ravel(), doppler_hz.round().astype(int).ravel()
    spectra = np.zeros((seconds, count), complex)
    for spectrum in spectra:
        np.add.at(spectrum, hertz % count, sizes * np.exp(2j * np.pi * rng.random(len(sizes))))
    return fft.ifft(spectra, norm="forward")


def averaged(powers: Floats, looks: int) -> Floats:
    return powers.reshape(-1, looks).mean(axis=1)


def _distribution(echo: Complexes) -> bool:
    levels = np.array([0.1, 0.5, 1, 2, 4])
    rows, distances = [], []
    for looks, name in (1, "exponential"), (10, "gamma"):
        powers = averaged(power(echo), looks)
        distances.append(stats.kstest(powers, law.share_below, (looks,)).statistic)
        rows.append(_row(f"{looks}, {name} law", law.share_below(levels, looks)))
        rows.append(_row(f"{looks}, simulated", np.mean(powers[:, None] < levels, axis=0)))
    print_table(
        "Fig. 1: share of powers below a multiple of the mean", ["looks", *map(str, levels)], rows
    )
    return verdict(
        f"one look is exponential to 0.005 in share ({distances[0]:.4f})", distances[0] < 0.005
    )


def _deviations(echo: Complexes, rng: np.random.Generator) -> bool:
    def measure(powers: Floats) -> Floats:
        return np.array([averaged(powers, looks).std() for looks in LOOKS])

    ours = measure(power(echo))
    misses = [ours / law.relative_deviation(LOOKS) - 1]
    rows = [
        _row("no noise, Eq. 3", law.relative_deviation(LOOKS)),
        _row("no noise, simulated", ours),
    ]
    singles, scatters = [], []
    for (date, snr_db), theirs in PAPER_DEVIATIONS.items():
        snr = 10 ** (snr_db / 10)
        noise = complex_noise(rng, echo.shape)
        powers = power(echo + noise / np.sqrt(snr * power(noise).mean())) - 1 / snr
        ours = measure(powers)
        misses.append(ours / law.relative_deviation(LOOKS, snr) - 1)
        rows += [
            _row(f"{snr_db} dB, paper ({date})", theirs),
            _row(f"{snr_db} dB, simulated", ours),
        ]
        equations = law.relative_deviation(1, snr), law.relative_deviation(1, snr, floor_looks=1)
        singles.append(_row(f"{snr_db}", [theirs[0], ours[0], *equations]))
        short = averaged(powers, LOOKS[-1]).reshape(_SECONDS // _PAPER_SECONDS, -1).std(axis=1)
        scatters.append(_row(f"{snr_db}", [theirs[-1], *np.percentile(short, [2.5, 97.5])]))
    print_table("Tables 2 and 4: deviation over mean, by looks", ["", *map(str, LOOKS)], rows)
    print_table("One look", ["SNR (dB)", "paper", "simulated", "Eq. 4", "Eq. 5"], singles)
    headings = ["SNR (dB)", "paper", "simulated, 2.5% point", "97.5% point"]
    print_table(
        f"200 looks, from only {_PAPER_SECONDS} s of signal as in the paper", headings, scatters
    )
    worst = np.abs(misses).max()
    return verdict(f"deviations follow 1/√M and Eq. 4 to 10% (worst {worst:.1%})", worst < 0.1)


def _coastal(rng: np.random.Generator) -> bool:
    """A thousand windows of 10 s, in sums of 50 ms."""
    rows, misses = [], []
    for coherence_s in 0.05, 0.1, 0.15:
        knots, smoothing = EpochFading(TRIALS, rng).draw(10_000, coherence_s)
        powers = power(smoothing.reshape(200, 50, -1).mean(axis=1) @ knots).mean(axis=0)
        ours = law.effective_looks(200, law.summed_echo(0.05, coherence_s).redundancy)
        misses.append(abs(powers.mean() ** 2 / powers.var() / ours - 1))
        rows.append(
            [f"{coherence_s * 1000:g}", f"{ours:.0f}", f"{powers.mean() ** 2 / powers.var():.0f}"]
        )
    headings = ["coherence time (ms)", "formula", "simulated mean² / variance"]
    print_table("Independent looks in 200 coastal sums of 50 ms", headings, rows)
    return verdict(f"effective looks to 15% (worst {max(misses):.0%})", max(misses) < 0.15)


def _fitting(rng: np.random.Generator) -> bool:
    cases = {f"Brown, {waves_m} m waves, 100 looks": _altimeter(waves_m, rng) for waves_m in (2, 8)}
    for looks, step_chips in (100, 0.18), (1000, 0.18), (1000, 0.02):
        for is_alike, bins in (False, "independent"), (True, "correlated"):
            name = f"GNSS-R, {looks} looks, {bins} bins of {step_chips} chip"
            cases[name] = _reflectometer(looks, step_chips, is_alike, rng)
    rows = [
        _row(name, [errors.mean(), errors.std(), theory])
        for name, (errors, theory) in cases.items()
    ]
    print_table(
        f"Fig. 10: error of height in {TRIALS} fits (m)",
        ["", "mean", "deviation", "in theory"],
        rows,
    )
    worst = max(abs(errors.std() / theory - 1) for errors, theory in cases.values())
    return verdict(
        f"the fits scatter as linear theory says, to 15% (worst {worst:.0%})", worst < 0.15
    )


def _altimeter(waves_m: float, rng: np.random.Generator) -> tuple[Floats, float]:
    range_m = (np.arange(128) - 46) * _BIN_M

    def waveform(parameters: Floats) -> Floats:
        height_m, wave_height_m, scale = parameters
        return (
            scale * brown_waveform(range_m + height_m, wave_height_m, **_ENVISAT) + _ENVISAT_FLOOR
        )

    truth = np.array([0, waves_m, 1.0])
    mean = waveform(truth)
    measured = rng.gamma(_ENVISAT_LOOKS, mean / _ENVISAT_LOOKS, (TRIALS, len(mean)))
    theory = predicted_deviations(waveform, truth, np.diag(mean**2 / _ENVISAT_LOOKS))
    return fit_errors(waveform, truth, measured)[:, 0], theory[0]


def _reflectometer(
    looks: int, step_chips: float, is_alike: bool, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Height and power are fitted, at the SNR of the paper's strongest echo."""
    echo = ModelEcho(_GEOMETRY, _SIGNAL, 6, NADIR_ANTENNA)
    delay_chips = np.arange(-1.5, 4, step_chips)
    pure = echo.power(_WIND_M_S)
    shape = CubicSpline(echo.delay_chips, pure / pure.max())
    chips_per_m = 1 / rise_m(1, _SIGNAL, _GEOMETRY.incidence_deg)

    def waveform(parameters: Floats) -> Floats:
        return parameters[1] * shape(delay_chips - parameters[0] * chips_per_m) + 1

    truth = np.array([0, 10**0.136])
    mean, noise = waveform(truth), MapNoise(MapAxes(delay_chips, np.zeros(1)))
    if is_alike:
        measured = np.concatenate([noise.draw(mean[None] - 1, looks, rng) for _ in range(TRIALS)])
        correlation = triangle_squared(delay_chips[:, None] - delay_chips)
    else:
        measured = rng.gamma(looks, mean / looks, (TRIALS, len(mean)))
        correlation = np.eye(len(mean))
    theory = predicted_deviations(waveform, truth, np.outer(mean, mean) * correlation / looks)
    return fit_errors(waveform, truth, measured)[:, 0], theory[0]


def _row(name: str, values: Floats | list[float] | tuple[float, ...]) -> list[str]:
    return [name, *(f"{each:z.3f}" for each in values)]
