"""Samples that clip or are not numbers."""

import numpy as np
import pytest

import seaglint
from receiver.core.messages import Flagged
from receiver.sources.blocks import Block, is_clipped
from receiver.stages.source import InvalidSamples
from tests.receiver.sources.recordings.files import write_sigmf
from tests.support import SMALL_STATION, windows

RATE_HZ = SMALL_STATION["frontend.sample_rate_hz"]
NOISE = np.random.default_rng(0).normal(size=(50_000, 2))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """By sample, channel, and I or Q, with an rms of 1."""
    settings = SMALL_STATION | {"frontend.bits": None}
    path = tmp_path_factory.mktemp("bad") / "scene"
    path = seaglint.simulate(path, settings=settings, scene={"duration_s": 1.2, "seed": 1})
    values = np.fromfile(path.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2, 2)
    return values.astype("<f4") / np.float32(values[:10_000].std())


def replayed(folder, values, datatype):
    path = write_sigmf(folder / "a", values.tobytes(), datatype, sample_rate=RATE_HZ)
    settings = {"acquisition.max_doppler_hz": 500}
    return list(seaglint.replay(path, station="yangjiang", settings=settings))


def test_short_stretches_of_nan_are_gaps_and_the_wind_is_kept(tmp_path, scene):
    values = scene.copy()
    values[:410, 0] = values[2_049_800:2_050_210, 1] = np.nan
    results = replayed(tmp_path, values, "cf32_le")
    gaps = [(e.start_s * RATE_HZ, e.missing_s * RATE_HZ) for e in results if e.kind == "gap"]
    assert np.round(gaps).tolist() == [[0, 410], [2_049_800, 410]]
    (window,) = windows(results)
    assert {"gap", "invalid_samples"} & set(window.flags) == {"gap"}
    assert window.wind_m_s is not None


@pytest.mark.parametrize("step", [1, 300, 20_000])
def test_nan_all_through_still_spoils_the_window(tmp_path, scene, step):
    values = scene[:600_000].copy()
    values[::step] = np.nan
    (window,) = windows(replayed(tmp_path, values, "cf32_le"))
    assert ("invalid_samples" in window.flags, window.wind_m_s) == (True, None)


@pytest.mark.parametrize(("rms", "is_flagged"), [(30, False), (100, True)])
def test_a_recording_at_full_scale_is_flagged(tmp_path, scene, rms, is_flagged):
    values = (rms * scene[:400_000]).clip(-128, 127).astype(np.int8)
    (window,) = windows(replayed(tmp_path, values, "ci8"))
    assert ("clipped" in window.flags) == is_flagged


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ((1000 * NOISE).clip(-2048, 2047), True),
        ((500 * NOISE).clip(-2048, 2047), False),
        (32767 * np.sign(NOISE), True),
        (np.sign(NOISE), False),
        (2 * np.floor(NOISE).clip(-2, 1) + 1, False),
        (2 * np.floor(NOISE / 0.586).clip(-4, 3) + 1, False),
        (0 * NOISE, False),
    ],
    ids=["12 bits, loud", "12 bits", "saturated", "1 bit", "2 bits", "3 bits", "zeros"],
)
def test_clipping_is_told_from_few_bits(values, expected):
    assert is_clipped(values.astype(np.int16)) == expected


def test_nan_that_goes_on_is_cut_for_a_second_and_then_flagged():
    cutter, values = InvalidSamples(1000), np.ones((100, 2), np.int16)
    blocks = [Block(0, values, values)]
    for first in range(100, 1300, 100):
        blocks.append(
            Block(first, values, values, [Flagged("invalid_samples", first, first + 100)])
        )
    left = [part for block in blocks for part in cutter.cut_from(block)]
    assert [(each.first_sample, len(each.flagged)) for each in left] == [
        (0, 0),
        (1100, 1),
        (1200, 1),
    ]
