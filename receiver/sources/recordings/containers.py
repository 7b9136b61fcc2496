"""Knowing a file by its first bytes, so that a header is never taken for samples."""

import re
from pathlib import Path

from receiver.core.errors import InputError
from receiver.sources.recordings import cygnss, wav
from receiver.sources.recordings.metadata import Metadata

START_BYTES = 512
_UNPACK = "unpack it first"
_CONVERT = (
    "save its samples as SigMF, WAV or plain bytes; if they lie in one piece, "
    "frontend.layout.header_bytes skips what comes before"
)
# Each signature is long enough that samples do not match it by chance.
_UNREAD = {
    rb"\x1f\x8b\x08[\x00\x08]": ("compressed with gzip", _UNPACK),
    rb"BZh[1-9]1AY": ("compressed with bzip2", _UNPACK),
    rb"\xfd7zXZ\x00": ("compressed with xz", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("compressed with zstd", _UNPACK),
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"PK\x03\x04": ("a zip archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb".{257}ustar": ("a tar archive", _UNPACK),
    rb"\x93NUMPY": ("a NumPy array", _CONVERT),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", _CONVERT),
    rb"\x89HDF\r\n": ("an HDF5 file", _CONVERT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _CONVERT),
    rb"TDSm": ("a LabVIEW TDMS file", _CONVERT),
    rb"BLUE(IEEE|EEEI)": ("a MIDAS BLUE file", _CONVERT),
    rb"\x09\x07\x02\x00.*rx_rate": ("a GNU Radio file with inline headers", _CONVERT),
    rb"ZIQ_": ("a ZIQ file", _CONVERT),
    rb"RIFX....WAVE": ("a big-endian WAV", _CONVERT),
    rb"riff\x2e\x91\xcf\x11": ("a Wave64 file", _CONVERT),
    rb"FORM....AIF[FC]": ("an AIFF file", _CONVERT),
    rb"\.snd\x00": ("a Sun audio file", _CONVERT),
    rb"caff\x00\x01": ("a Core Audio file", _CONVERT),
    rb"fLaC": ("a FLAC file", _CONVERT),
    rb"OggS\x00": ("an Ogg file", _CONVERT),
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1\x02\x00|\n\r\r\n....(M<\+\x1a|\x1a\+<M)": (
        "a capture of network packets",
        _CONVERT,
    ),
    rb".DRT0": ("the metadata of CYGNSS raw IF", "name the _data.bin beside it"),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file that it stands for"),
    rb"(?i:<!doctype html|<html)": ("a web page", "download the samples again"),
}
_ONLY_FROM_FILES = {wav.SIGNATURE: "a WAV", cygnss.SIGNATURE: "CYGNSS raw IF"}


def describe(path: Path) -> Metadata:
    """What the header of a file with no metadata beside it says. Most have none."""
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    if _begins(start, wav.SIGNATURE):
        return wav.read(path)
    if _begins(start, cygnss.SIGNATURE):
        return cygnss.read(path, start)
    _refuse_unread(start, str(path))
    return Metadata(path)


def refuse_in_pipe(start: bytes) -> None:
    """A pipe's facts are settled before its first byte comes."""
    for signature, name in _ONLY_FROM_FILES.items():
        if _begins(start, signature):
            raise InputError(f"the pipe carries {name}, whose header is read only from a file")
    _refuse_unread(start, "what the pipe carries")


def _refuse_unread(start: bytes, subject: str) -> None:
    for signature, (name, advice) in _UNREAD.items():
        if _begins(start, signature):
            raise InputError(f"{subject} is {name}; {advice}")


def _begins(start: bytes, signature: bytes) -> bool:
    return bool(re.match(signature, start, re.DOTALL))
