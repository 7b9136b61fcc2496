import numpy as np
import pytest

from dsp.calibration.fusion import Fusion
from dsp.calibration.online import Learner
from tests.dsp.calibration.made_up import made_up, rms


def follow(samples, memory_s=1e15):
    """The learner at the end, and each residual from before it was learnt."""
    learner, residuals = Learner(Fusion()), []
    for window in samples[:, None]:
        residuals.append(learner.fusion.residuals(window)[0])
        learner = learner.after(window, memory_s, patience_s=2500)
    return learner, np.array(residuals)


def test_one_at_a_time_equals_a_batch_without_its_spikes_and_stalls():
    samples = made_up(120)[0]
    samples["reference_m_s"][60], samples["reference_m_s"][80:110] = 50, 0
    batch = Fusion().plus(np.delete(samples, np.r_[60, 80:110]))
    online = follow(samples)[0].fusion
    assert online.residuals(samples) == pytest.approx(batch.residuals(samples), abs=1e-6)


def test_a_lasting_change_is_refused_at_first_and_then_learnt():
    samples = made_up(220)[0]
    samples["reference_m_s"][120:] *= 1.8
    residuals = follow(samples)[1]
    assert residuals[120:130].min() > 0.4
    assert rms(residuals[170:]) < 0.15


def test_forgetting_follows_a_drift():
    samples = made_up(200)[0]
    samples["reference_m_s"] *= np.linspace(1, 1.5, 200)
    samples["time_s"], samples["duration_s"] = 3600 * np.arange(200), 3600  # a week, by the hour
    short, long = (abs(follow(samples, each)[1][120:].mean()) for each in (43_200, 1e15))
    assert short < 0.5 * long
