"""The ION GNSS SDR metadata standard: XML that describes streams, bit by bit."""

import html
import logging
import re
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dsp.signals import DEFAULT_SIGNALS, SIGNALS
from receiver.core.errors import InputError
from receiver.core.files import read_text
from receiver.sources.recordings.formats import CUSTOM
from receiver.sources.recordings.metadata import (
    Capture,
    Metadata,
    Sidecars,
    Standard,
    parse_time,
    quantity,
)
from receiver.sources.recordings.packing import Packing, Slot
from receiver.station.config.loading import validated
from receiver.station.config.station import Layout

_MAX_DEPTH, _MAX_ELEMENTS = 32, 2000
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

log = logging.getLogger("seaglint")

SUFFIXES = (".xml", ".smfx", ".sdrx", ".usbx")
_MAX_BYTES, _MAX_CHUNK_BYTES = 1 << 20, 256
_NEAR_CARRIER_HZ = 100e6


def parse(text: str) -> Element:
    """The root, with every tag in lower case and without its namespace."""
    try:
        root: Element = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("XML with a DTD or entities is refused") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    level, elements = [root], 0
    for _ in range(_MAX_DEPTH):
        elements += len(level)
        for element in level:
            element.tag = element.tag.rpartition("}")[2].lower()
        level = [each for element in level for each in element]
    if level or elements > _MAX_ELEMENTS:
        raise InputError(f"nested over {_MAX_DEPTH} deep, or has over {_MAX_ELEMENTS} elements")
    return root


def child(parent: Element, tag: str) -> Element:
    """The one child with that tag. None, or several, is an error."""
    if len(found := parent.findall(tag)) != 1:
        raise InputError(f"<{parent.tag}> needs one <{tag}>, and has {len(found)}")
    return found[0]


def referred(root: Element, parent: Element, tag: str) -> Element:
    """An element with no content stands for the one of the same id, or a misspelt only one."""
    if len(reference := child(parent, tag)):
        return reference
    defined = [each for each in root.iter(tag) if len(each)]
    found = [each for each in defined if each.get("id") == reference.get("id")] or defined
    if len(found) != 1 or (tag == "band" and found[0].get("id") != reference.get("id")):
        raise InputError(f"there is no one <{tag}> with the id {reference.get('id')!r}")
    return found[0]


def word_of(parent: Element, tag: str) -> str:
    """A child's text in lower case; empty if there is no such child."""
    return parent.findtext(tag, "").strip().lower()


def count(parent: Element, tag: str, lowest: int = 1) -> int:
    """A child's whole number, which is 0 if it is absent."""
    text = word_of(parent, tag) or "0"
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < lowest:
        raise InputError(f"<{tag}> should be a whole number from {lowest}, not {text[:20]!r}")
    return int(text)


def hertz(parent: Element, tag: str) -> float:
    """A child's frequency, from whichever unit it names."""
    if (unit := child(parent, tag).get("format", "Hz").strip().lower()) not in _UNITS_HZ:
        raise InputError(f"<{tag}> has the unknown unit {unit[:20]!r}")
    return quantity(word_of(parent, tag), f"<{tag}>") * _UNITS_HZ[unit]


def find(path: Path, sidecars: Sidecars, signals: Collection[str] = ()) -> list[Metadata]:
    """The streams of a metadata file, or those that one beside a data file finds in it."""
    if path.suffix.lower() in SUFFIXES:
        return read(path, None, signals)
    other = sidecars.find(path, Standard(SUFFIXES, _MAX_BYTES, _urls))
    return read(other, path.name, signals) if other else []


def _urls(text: str) -> list[str]:
    """The files' names, even from damaged metadata, so that the damage is reported."""
    urls = re.findall(r">([^<>]*)</(?i:(?:\w+:)?url)", text)
    return [re.split(r"[/\\]", html.unescape(url).strip())[-1] for url in urls]


def read(path: Path, only_file: str | None = None, signals: Collection[str] = ()) -> list[Metadata]:
    """The streams of the named signals, else of the default ones, else of any; in their order."""
    text = read_text(path, _MAX_BYTES)
    try:
        root = parse(text)
        files = [each for each in root.findall("file") if only_file in (None, _file_name(each))]
        named = [name for name in signals if name in SIGNALS]
        for wanted in (named, DEFAULT_SIGNALS, SIGNALS):
            if parts := [part for file in files for part in _streams(root, file, path, wanted)]:
                return parts
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    raise InputError(f"{path} describes no stream in the band of any known signal")


def _file_name(file: Element) -> str:
    return re.split(r"[/\\]", file.findtext("url", "").strip())[-1]


def _streams(
    root: Element, file: Element, path: Path, signals: Collection[str]
) -> Iterator[Metadata]:
    lane = referred(root, file, "lane")
    block = child(lane, "block")
    chunk = child(block, "chunk")
    streams = child(chunk, "lump").findall("stream")
    widths = [count(stream, "packedbits") for stream in streams]
    for index, stream in enumerate(streams):
        rate_hz = hertz(referred(root, lane, "system"), "freqbase") * count(stream, "ratefactor")
        if (center_hz := _center_hz(referred(root, stream, "band"), rate_hz, signals)) is None:
            continue
        if count(stream, "quantization") == 16:
            name, packing = _plain_type(chunk, stream, sum(widths)), None
        else:
            name, packing = CUSTOM, _packing(chunk, stream, sum(widths[:index]), sum(widths))
        yield Metadata(
            data_path=path.parent / _file_name(file),
            format=name,
            sample_rate_hz=rate_hz,
            center_hz=center_hz,
            channels=1,
            conjugate=not packing and word_of(stream, "format") == "iqn",
            captures=(Capture(0, time=_start_time(file, path)),),
            layout=_framing(file, block, chunk),
            packing=packing,
        )


def _center_hz(band: Element, rate_hz: float, signals: Collection[str]) -> float | None:
    """The frequency that lands on 0 Hz. None for a band that is not of any of those signals."""
    center_hz, translated_hz = hertz(band, "centerfreq"), hertz(band, "translatedfreq")
    # By the standard, centerfreq lands on translatedfreq. Some give the oscillator.
    carriers_hz = (each.carrier_hz for each in SIGNALS.values())
    is_oscillator = any(abs(center_hz + translated_hz - each) <= 1 for each in carriers_hz)
    zero_hz = center_hz if is_oscillator else center_hz - translated_hz

    apart_hz = {name: abs(center_hz - SIGNALS[name].carrier_hz) for name in signals}
    if any(hz <= _NEAR_CARRIER_HZ for name, hz in apart_hz.items() if name in DEFAULT_SIGNALS):
        return zero_hz
    if all(hz >= rate_hz / 2 for hz in apart_hz.values()):  # the lower bands lie close together
        return None
    return zero_hz + rate_hz * round((center_hz - zero_hz) / rate_hz)  # an IF may be an alias


def _start_time(file: Element, path: Path) -> datetime | None:
    """Hand-written files spell it in many ways, and the samples are good without it."""
    try:
        return parse_time(file.findtext("timestamp", ""), "<timestamp>")
    except InputError as error:
        log.warning(f"{path.name}: {error}; the recording is undated without --start-time")
        return None


def _framing(file: Element, block: Element, chunk: Element) -> Layout:
    chunk_bytes = count(chunk, "sizeword") * count(chunk, "countwords")
    framing = {
        "header_bytes": count(file, "offset", 0),
        "block_bytes": count(block, "cycles", 0) * chunk_bytes,
        "block_header_bytes": count(block, "sizeheader", 0),
        "block_footer_bytes": count(block, "sizefooter", 0),
    }
    if not framing["block_bytes"]:  # one block, as long as the file
        framing["header_bytes"] += framing.pop("block_header_bytes")
        framing["footer_bytes"] = framing.pop("block_footer_bytes")
    return validated(Layout, framing, "<block>")


def _plain_type(chunk: Element, stream: Element, lump_bits: int) -> str:
    """SigMF's name for a stream of 16-bit values that has its file to itself."""
    shape = {"if": "r", "iq": "c", "iqn": "c"}.get(word_of(stream, "format"))
    kind = {"tc": "i", "ob": "u"}.get(word_of(stream, "encoding"))
    endian = {"l": "le", "b": "be"}.get(word_of(chunk, "endian")[:1])
    shifts = word_of(chunk, "wordshift"), word_of(chunk, "lump/shift"), word_of(stream, "shift")
    stream_bits = count(stream, "ratefactor") * (32 if shape == "c" else 16)
    is_word_each = count(chunk, "sizeword") == 2 and "right" not in shifts
    is_alone = lump_bits == stream_bits and 16 * count(chunk, "countwords") % lump_bits == 0
    if not (shape and kind and endian and is_word_each and is_alone):
        raise InputError(
            "16-bit samples are read only as one stream of IF, IQ or IQn, in TC or OB, with a "
            "word for each value; move this file aside and give --format"
        )
    return f"{shape}{kind}16_{endian}"


def _packing(chunk: Element, stream: Element, offset_bits: int, lump_bits: int) -> Packing:
    """Bits are counted from the chunk's most significant."""
    word_bytes, words = count(chunk, "sizeword"), count(chunk, "countwords")
    size, bits = word_bytes * words, count(stream, "quantization")
    order = re.findall(r"(if|i|q)(n?)", shape := word_of(stream, "format"))
    if not re.fullmatch(r"ifn?|in?qn?|qn?in?", shape):
        raise InputError(f"unknown <format> {shape[:20]!r}")
    samples, sample_bits = count(stream, "ratefactor"), bits * len(order)
    spare_bits = count(stream, "packedbits") - samples * sample_bits
    if bits not in (1, 2, 4, 8):
        raise InputError(f"<quantization> should be 1, 2, 4, 8 or 16, not {bits}")
    if spare_bits < 0:
        raise InputError(f"<packedbits> is too few for {samples} sample(s) of {sample_bits} bits")
    if not lump_bits <= 8 * size <= 8 * _MAX_CHUNK_BYTES:
        raise InputError(f"a chunk must hold its lump, in at most {_MAX_CHUNK_BYTES} bytes")
    endian = word_of(chunk, "endian")[:1]
    if word_bytes > 1 and endian not in ("l", "b", "n"):
        raise InputError("<endian> should be Little or Big")
    lumps, padding_bits = divmod(8 * size, lump_bits)
    offset_bits += padding_bits * (word_of(chunk, "padding") == "head")
    offset_bits += spare_bits * (word_of(stream, "alignment") == "right")
    lump_step = -1 if word_of(chunk, "lump/shift") == "right" else 1
    step = -1 if word_of(stream, "shift") == "right" else 1
    slots = []
    for lump in range(lumps)[::lump_step]:
        for sample in range(samples)[::step]:
            for place, (_, negated) in sorted(enumerate(order), key=lambda each: each[1]):
                bit = lump * lump_bits + offset_bits + sample * sample_bits + place * bits
                if bit % 8 + bits > 8:
                    raise InputError("samples that straddle two bytes cannot be read")
                word, byte = divmod(bit // 8, word_bytes)
                word = words - 1 - word if word_of(chunk, "wordshift") == "right" else word
                byte = byte if endian == "b" else word_bytes - 1 - byte
                slots.append(
                    Slot(word * word_bytes + byte, 8 - bits - bit % 8, -1 if negated else 1)
                )
    return Packing(size, _values(word_of(stream, "encoding"), bits), len(order), (tuple(slots),))


def _values(encoding: str, bits: int) -> tuple[int, ...]:
    """An A at the end of an encoding makes its levels odd, and so symmetric."""
    half, codes = 1 << (bits - 1), range(1 << bits)
    scale, odd = (2, 1) if encoding.endswith("a") else (1, 0)
    match encoding.removesuffix("a"):
        case "sign" if bits == 1:
            return 1, -1
        case "tc":
            return tuple(scale * ((code ^ half) - half) + odd for code in codes)
        case "ob":
            return tuple(scale * (code - half) + odd for code in codes)
        case "sm":
            return tuple((scale * (code % half) + odd) * (-1) ** (code // half) for code in codes)
    raise InputError(f"cannot read the <encoding> {encoding[:20]!r} of {bits} bits")
