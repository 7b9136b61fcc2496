"""Keeping a radio's samples as SigMF, without ever making the radio wait."""

from receiver.sources.recorder.recorder import Recorder

__all__ = ["Recorder"]
