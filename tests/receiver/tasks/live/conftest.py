import pytest

import seaglint
from tests.radio import mock_radio  # noqa: F401
from tests.support import SMALL_STATION
from tools.live_run import on_the_mock


@pytest.fixture(scope="session")
def station(mock_radio, tmp_path_factory):  # noqa: F811
    """Settings of a small live station, whose kernels are already compiled."""
    settings = SMALL_STATION | {"processing.window_s": 1, "wind.direction_deg": 128}
    settings = on_the_mock(tmp_path_factory.mktemp("loop"), settings, 1)
    list(seaglint.replay(settings["radio.args.file"], station="yangjiang", settings=settings))
    return settings | {"radio.args.buffer_s": 5}  # the tests share their cores
