from datetime import UTC, datetime, timedelta

import pytest

import seaglint
from tools.scenes import SHAPE_METHOD, at_yangjiang, received

START = datetime(2024, 3, 4, 5, tzinfo=UTC)
SETTINGS = {"processing.window_s": 10, "processing.update_s": 5, "processing.save_waveforms_ms": 10}


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """Four waveform files, whose names are not in the order of their times."""
    folder, scratch = tmp_path_factory.mktemp("archive"), tmp_path_factory.mktemp("scratch")
    for n, name in enumerate("cadb"):
        scene = {"duration_s": 15, "seed": n, "start_time": START + timedelta(minutes=n)}
        received(at_yangjiang(SETTINGS, scene), scratch)
        (saved,) = (scratch / "waveforms").iterdir()
        saved.rename(folder / f"{name}.waveforms")
    return folder


@pytest.fixture(scope="session")
def replayed(archive, tmp_path_factory):
    """The store that `replay` makes of the archive, and what it reports."""
    store = tmp_path_factory.mktemp("replayed")
    return store, [each.to_dict() for each in seaglint.replay(archive, out=store)]


@pytest.fixture(scope="session")
def by_shape(archive, tmp_path_factory):
    """Likewise, with a method whose windows owe nothing to the updates before them."""
    store = tmp_path_factory.mktemp("by_shape")
    results = seaglint.replay(archive, settings=SHAPE_METHOD, out=store)
    return store, [each.to_dict() for each in results]
