"""Tiny recordings, written and read back."""

import json

import numpy as np

from receiver.tasks.jobs import Request

CENTER_HZ = 1561.098e6


def write_sigmf(stem, content, datatype="ri8", captures=({},), **whole):
    """Keys are given without `core:`. None leaves one out."""

    def core(table):
        return {f"core:{key}": value for key, value in table.items() if value is not None}

    document = {
        "global": core({"datatype": datatype, "sample_rate": 4e6, "num_channels": 2} | whole),
        "captures": [core({"sample_start": 0, "frequency": CENTER_HZ} | each) for each in captures],
    }
    stem.with_suffix(".sigmf-data").write_bytes(bytes(content))
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(document))
    return stem.with_suffix(".sigmf-meta")


def opened(*paths, station=None, if_hz=None, **frontend):
    typed = {f"frontend.{key}": value for key, value in frontend.items()}
    plan, recording = Request(station, typed, if_hz).open(paths)
    return plan.stream, recording


def channels(recording, block_samples=1000):
    """The direct and the reflected channel, each as [sample, I or Q]."""
    blocks = list(recording.blocks(block_samples))
    return (
        np.concatenate([block.direct for block in blocks]).tolist(),
        np.concatenate([block.reflected for block in blocks]).tolist(),
    )
