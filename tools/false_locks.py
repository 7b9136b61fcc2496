"""BOC side peaks and SBAS ghosts, in simulated samples: `python -m tools.false_locks`.

No hand-over to the loops may end on a side peak or give a track from one, though half start
there. No SBAS satellite may be found beside a GPS one of 52 dB-Hz, while one of 42 is.
"""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from dsp.correlators.interface import LagGrid
from dsp.geometry.antenna import Antenna
from dsp.samples import Samples
from dsp.signals import BEACONS, EPOCH_S, SIGNALS, beacons_of
from dsp.signals.tuning import Tuning
from dsp.simulation.if_samples import simulate_samples
from dsp.simulation.motion import FixedMotion
from dsp.simulation.scene import FrontEnd, Scene, Transmitter
from dsp.simulation.sea import Sea
from dsp.simulation.weather import Wind
from dsp.tracking.acquisition import Acquisition, acquire
from dsp.tracking.channel import Channel, advance

RATE_HZ, L1_HZ = 4.1e6, 1575.42e6
_STEP_S, _STEPS = 0.1, 3
_WORST_HAND_OVER_CHIPS, _HALF_WAY_CHIPS = 1.2, 0.5
"""In half chips, of which a side peak is one from the main peak."""
_WEAK_SBAS, _WEAK_DBHZ = "S31/SBAS-L1", 42.0


def direct_samples(
    sky: Mapping[str, tuple[float, FixedMotion]], seconds: float, bandwidth_hz: float, seed: int
) -> Samples:
    """`sky` has each beacon's C/N0 and motion."""
    transmitters = tuple(
        Transmitter(BEACONS[name], motion, 15, Antenna(0, 30, 70), dbhz, None, None)
        for name, (dbhz, motion) in sky.items()
    )
    front_end = FrontEnd(RATE_HZ, L1_HZ, bandwidth_hz, is_complex=True)
    scene = Scene(transmitters, Sea(Wind.steady(7, 0)), front_end, seconds, seed)
    return Samples(0, np.concatenate([each[0].astype(np.int8) for each in simulate_samples(scene)]))


def hand_overs(
    name: str, cn0_dbhz: float, bandwidth_hz: float, count: int, apart_s: float
) -> Iterator[bool]:
    """Whether each ends on the main peak, having given no track from a side peak."""
    doppler_hz, rng = 1500.0, np.random.default_rng([count, *name.encode()])
    motion, beacon = FixedMotion(0, 30, doppler_hz / L1_HZ), BEACONS[name]
    seconds = count * apart_s + (_STEPS + 0.1) * _STEP_S
    samples = direct_samples({name: (cn0_dbhz, motion)}, seconds, bandwidth_hz, round(cn0_dbhz))
    tuning = Tuning(beacon.signal, RATE_HZ, 0.0)
    lags, period = LagGrid.covering(tuning, -2.5, 4, 0.125), tuning.epoch_samples(doppler_hz)
    zero_sample = -motion.lead_s(0) / EPOCH_S * period

    def error_chips(epochs: np.ndarray) -> float:
        late = (epochs["first_sample"] + epochs["fraction"] - zero_sample) / period
        return float(np.median(np.abs(late - late.round()))) * beacon.signal.epoch_chips

    for number in range(count):
        epoch = 3 + round(number * apart_s / EPOCH_S) + int(rng.integers(10))
        wrong = _WORST_HAND_OVER_CHIPS * rng.uniform(-1, 1) * tuning.samples_per_chip
        start = zero_sample + epoch * period + wrong
        first_slice, rough_hz = epoch % beacon.signal.code_epochs, rng.normal(doppler_hz, 5)
        guess = Acquisition(beacon, rough_hz, int(start), start % 1, cn0_dbhz, 0.0, first_slice)
        channel, errors = Channel(tuning, lags, guess), []
        for step in range(1, _STEPS + 1):
            known = samples.between(0, int(start + step * _STEP_S * RATE_HZ))
            errors += [error_chips(each.epochs) for each in advance(known, tuning, lags, [channel])]
        yield not channel.loss and max([*errors, error_chips(channel.loop)]) < _HALF_WAY_CHIPS


def sbas_found(gps: str, integration_ms: int, seed: int) -> set[str]:
    """Beside that GPS satellite. The sky holds one weak SBAS satellite too."""
    rng = np.random.default_rng(seed)
    # A ghost is worst when it stands still: at no Doppler, its code does not slide.
    doppler_hz = rng.choice([0.0, rng.uniform(-3000, 3000)])
    sky = {
        gps: (52.0, FixedMotion(0, 30, doppler_hz / L1_HZ, rng.random())),
        _WEAK_SBAS: (_WEAK_DBHZ, FixedMotion(0, 30, 0.0, rng.random())),
    }
    samples = direct_samples(sky, (integration_ms + 1) * EPOCH_S, 4e6, seed)
    tuning = Tuning(SIGNALS["SBAS-L1"], RATE_HZ, 0.0)
    found = acquire(samples, tuning, beacons_of(tuning.signal), 4000)
    return {each.beacon.name for each in found if each}


def main() -> int:
    faults = 0
    print("| beacon | dB-Hz | band, MHz | false locks in 25 |\n|---|---|---|---|")
    for name, dbhz, bandwidth_hz in product(("E11/E1", "C20/B1C"), (38, 48), (2.5e6, 4e6)):
        failed = sum(not each for each in hand_overs(name, dbhz, bandwidth_hz, 25, 0.3))
        print(f"| {name} | {dbhz} | {bandwidth_hz / 1e6:g} | {failed} |", flush=True)
        faults += failed
    print("\n| search, ms | false SBAS beside G01 to G32 | the true one missed |\n|---|---|---|")
    for integration_ms in (10, 20, 100):
        skies = [sbas_found(f"G{n:02}", integration_ms, n) for n in range(1, 33)]
        false = sum(len(each - {_WEAK_SBAS}) for each in skies)
        missed = sum(_WEAK_SBAS not in each for each in skies)
        print(f"| {integration_ms} | {false} | {missed} |", flush=True)
        faults += false + missed
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
