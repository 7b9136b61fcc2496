import numpy as np
import pytest

from dsp.calibration.forms import SEA
from dsp.calibration.matching import OBSERVABLES
from dsp.calibration.models import fit_curve, fit_models, predict, predict_held_out, score
from tests.dsp.calibration.made_up import made_up, made_up_coast, rms


def test_curves_find_their_coefficients():
    values = np.linspace(0.05, 0.15, 30)
    line = fit_curve("emr", np.r_[values, np.nan], np.r_[40 - 200 * values, 5])
    assert vars(line) == pytest.approx({"slope": -200, "intercept_m_s": 40, "exponent": 1})
    law = fit_curve("coherence_time_s", values, 0.4 * values**-1.5 - 3)
    assert vars(law) == pytest.approx({"slope": 0.4, "intercept_m_s": -3, "exponent": -1.5})
    assert fit_curve("ra", np.full(30, 0.02), values) is None


def test_a_score_counts_each_window_once():
    samples = made_up(4)[0][[0, 0, 1, 2, 3]]
    samples["reference_m_s"] = [2, 2, 4, 6, 8]
    assert score(samples, np.array([3, 3, 4, 5, np.nan])) == pytest.approx(
        (3, 0.75, (2 / 3) ** 0.5)
    )


def test_fusing_removes_bias_and_swell_despite_outliers():
    samples, (others, true) = made_up(scatter=0.05)[0], made_up(seed=1)
    samples["reference_m_s"][100:140], samples["reference_m_s"][::50] = 0, 60
    models = fit_models(samples)
    winds = predict(models, others).wind_m_s
    assert models.outliers == 51
    assert rms(winds["physical"] - true) > 1.9
    assert rms(winds["fused"] - true) < 0.35


@pytest.mark.parametrize("scatter", [0.0, 0.04, 0.08])
def test_sigma_leaves_out_the_anemometers_scatter(scatter):
    samples, true = made_up(2000, scatter=scatter)
    held_out = predict_held_out(samples)
    inside = abs(held_out.wind_m_s["fused"] - true) < held_out.fused_sigma_m_s
    assert 0.6 < inside.mean() < 0.8


def test_a_held_out_block_never_meets_its_own_reference():
    samples = made_up()[0]
    before = predict_held_out(samples).wind_m_s
    samples["reference_m_s"][:120] *= 1.1
    for name, after in predict_held_out(samples).wind_m_s.items():
        assert np.array_equal(after[:120], before[name][:120])
        assert name == "physical" or not np.allclose(after[120:], before[name][120:])


@pytest.mark.parametrize(
    ("change", "low", "high"),
    [
        ({"emr": np.nan}, 0.2, 0.35),
        (dict.fromkeys(OBSERVABLES, np.nan), 0.7, 1.1),
        ({"satellite": "C01", "coherence_time_s": 0.5}, 0.7, 1.1),
    ],
)
def test_what_is_missing_costs_only_its_own_part_and_sigma_knows(change, low, high):
    others, true = made_up(seed=1)
    for name, value in change.items():
        others[name] = value
    prediction = predict(fit_models(made_up()[0]), others)
    assert low < rms(prediction.wind_m_s["fused"] - true) < high
    assert low < rms(prediction.fused_sigma_m_s) < high


def test_few_data_move_the_wind_little_and_none_not_at_all():
    samples = made_up()[0]
    ratios = [
        np.mean(
            predict(fit_models(samples[:n]), samples).wind_m_s["fused"] / samples["physical_m_s"]
        )
        for n in (0, 1, 600)
    ]
    assert ratios[0] == pytest.approx(1)
    assert 1.02 < ratios[1] < 1.18
    assert ratios[2] == pytest.approx(1.25, abs=0.02)


def test_a_storm_beyond_the_calibration_is_flagged_and_less_sure():
    samples = made_up()[0]
    probes = samples[:2].copy()
    probes["physical_m_s"] = 8, 35
    prediction = predict(fit_models(samples), probes)
    shares = prediction.fused_sigma_m_s / prediction.wind_m_s["fused"]
    assert prediction.extrapolated.tolist() == [False, True]
    assert shares[1] > 5 * shares[0]
    assert 35 < prediction.wind_m_s["fused"][1] < 48


def test_a_coasts_fetch_and_its_swell_are_learnt_round_the_compass():
    samples, (others, true) = made_up_coast(4000)[0], made_up_coast(seed=1)
    models = fit_models(samples, form=SEA)
    errors = predict(models, others).wind_m_s["fused"] - true
    assert rms(errors) < 0.7 < 1.6 < rms(others["physical_m_s"] - true)
    for side in others["from_north"] > 0.7, others["from_north"] < -0.7:
        assert abs(errors[side].mean()) < 0.2

    for names in ("from_north", "from_east"), ("slope_variance",):
        blind = others.copy()
        for name in names:
            blind[name] = np.nan
        assert 0.85 < rms(predict(models, blind).wind_m_s["fused"] - true) < 1.4


def test_the_sea_winds_sigma_is_against_the_anemometer_in_light_and_strong_wind():
    samples = made_up_coast(9000)[0]
    samples["reference_m_s"] += np.random.default_rng(1).normal(0, 0.7, len(samples))
    held_out = predict_held_out(samples, form=SEA)
    inside = abs(held_out.wind_m_s["fused"] - samples["reference_m_s"]) < held_out.fused_sigma_m_s
    for winds in samples["physical_m_s"] < 5, samples["physical_m_s"] > 10:
        assert 0.6 < inside[winds].mean() < 0.8


def test_the_sea_winds_sigma_follows_the_physical_one_and_trusts_no_short_record():
    samples = made_up_coast(4000)[0]
    probes = samples[[0, 0]]
    probes["physical_sigma_m_s"] = 1.5, 3
    usual, gusty = predict(fit_models(samples, form=SEA), probes).fused_sigma_m_s
    assert (usual < 1, gusty / usual) == (True, pytest.approx(2))
    assert predict(fit_models(samples[:40], form=SEA), probes).fused_sigma_m_s[0] > 1.35
    assert predict(fit_models(samples, 0.04, SEA), probes).fused_sigma_m_s[0] < 0.95 * usual
