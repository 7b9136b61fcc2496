"""Keeping a radio's samples as SigMF, without ever making the radio wait."""

from receiver.recorder.recorder import Recorder

__all__ = ["Recorder"]
