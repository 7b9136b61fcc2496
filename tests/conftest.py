"""Fixtures that every test can use."""

import gc
import json
import os
import signal
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy; the tests run in parallel

import pytest
from hypothesis import settings

gc.set_threshold(50_000)  # importing makes many objects, and hardly any garbage
# Started in the background, we would hand ignored signals down to the commands under test.
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
pytest.register_assert_rewrite("tests.support")

settings.register_profile("quick", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are other people's and not part of the project."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SEAGLINT_TEST_DATA", default)).resolve()
    if not (folder / "recordings.json").is_file():
        reason = f"no real recordings in {folder}; set SEAGLINT_TEST_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder


@pytest.fixture(scope="session")
def recordings(data):
    """What an independent acquisition found in each real recording, by the file's name."""
    entries = json.loads((data / "recordings.json").read_text())
    return {Path(each["file"]).name: each | {"path": data / each["file"]} for each in entries}
