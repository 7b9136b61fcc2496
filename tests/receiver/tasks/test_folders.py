"""What a folder of many records costs."""

import gc
from unittest.mock import patch

import numpy as np

import seaglint
from dsp.samples import SampleBuffer
from receiver.sources.recordings import metadata
from receiver.tasks.folders import in_time_order
from receiver.tasks.jobs import Request
from tests.receiver.sources.recordings.files import write_sigmf


def test_metadata_is_searched_once_for_a_whole_folder(tmp_path):
    for n in range(20):
        (tmp_path / f"{n}.bin").write_bytes(bytes([n, 1]))
        write_sigmf(tmp_path / f"about-{n}", [], dataset=f"{n}.bin")
        (tmp_path / f"about-{n}.sigmf-data").unlink()
    with patch.object(metadata, "read_text", wraps=metadata.read_text) as reading:
        assert len(in_time_order(Request(), tmp_path)) == 20
    assert reading.call_count == 20


def test_a_finished_record_leaves_no_samples_for_the_collector(tmp_path):
    for n in range(3):
        noise = np.random.default_rng(n).integers(-9, 9, 400_000, np.int8)
        write_sigmf(tmp_path / str(n), noise.tobytes(), "ci8")

    def buffers():
        return sum(type(each) is SampleBuffer for each in gc.get_objects())

    settings = {"acquisition.max_doppler_hz": 500}
    gc.disable()
    try:
        before = buffers()
        assert list(seaglint.replay(tmp_path, station="yangjiang", settings=settings))
        assert buffers() == before
    finally:
        gc.enable()
