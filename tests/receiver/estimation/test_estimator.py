"""What the calibration is told of a run, whose windows come before their last updates."""

import pytest

from dsp.calibration.matching import DIRECTION
from receiver.estimation.calibration.files import StateFile, read_file
from receiver.estimation.calibration.online import STATE_FILE
from receiver.estimation.calibration.samples import AVERAGED, read_samples
from tools.scenes import at_yangjiang, received


@pytest.mark.parametrize(("window_s", "update_s", "count"), [(3, 3, 2), (4, 2, 2), (250, 10, 1)])
def test_online_calibration_gets_the_winds_that_calibrate_does(tmp_path, window_s, update_s, count):
    settings = {"processing.window_s": window_s, "processing.update_s": update_s}
    settings |= {"reference.file": tmp_path / "not yet.csv", "wind.direction_deg": 128}
    scene = {"duration_s": 6, "start_time": "2024-03-04T00:00:00Z"}
    received(at_yangjiang(settings, scene), tmp_path)
    waiting = read_file(StateFile, tmp_path / STATE_FILE).waiting
    assert len(waiting) == count
    stored = read_samples(tmp_path).samples
    for name in (*AVERAGED, *DIRECTION):
        assert [getattr(each, name) for each in waiting] == pytest.approx(stored[name]), name
