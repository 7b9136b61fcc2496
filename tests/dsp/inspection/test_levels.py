import numpy as np
import pytest

from dsp.inspection.levels import ByteStatistics, measure_levels

NOISE = np.random.default_rng(0).normal(size=(50_000, 2))
TYPES = ["i1", "u1", *(end + kind for kind in ("i2", "u2", "i4", "f4", "f8") for end in "<>")]


def test_a_12_bit_converter_clips_inside_its_16_bit_word():
    levels = measure_levels(np.clip(1024 * NOISE + [0, 0.5], -2048, 2047).round().astype(np.int16))
    assert levels.clipped_share == pytest.approx(0.0455, abs=0.003)  # beyond 2 σ
    assert levels.rms == pytest.approx(0.9594 * 1024, rel=0.01)
    assert levels.histogram_shares.sum() == pytest.approx(1)
    assert len(levels.histogram_values) == 64


def test_the_outer_values_of_two_bits_are_not_clipping():
    levels = measure_levels(np.array([[1], [1], [-3], [3]], np.int8))
    assert (levels.clipped_share, levels.dc) == (None, [0.5])
    assert levels.histogram_values.tolist() == [-3, 1, 3]
    assert levels.histogram_shares.tolist() == [0.25, 0.5, 0.25]


@pytest.mark.parametrize("name", TYPES)
def test_the_bytes_allow_their_own_type_and_rule_out_most(name):
    element = np.dtype(name)
    values = NOISE * (0.01 if element.kind == "f" else 2.0 ** (8 * element.itemsize - 5))
    values += (element.kind == "u") * 2.0 ** (8 * element.itemsize - 1)
    statistics = ByteStatistics(values.astype(element).view(np.uint8).ravel())
    allowed = [each for each in TYPES if statistics.may_hold(np.dtype(each))]
    assert name in allowed
    assert statistics.period_bytes == element.itemsize
    assert len(allowed) <= len(TYPES) / 2
