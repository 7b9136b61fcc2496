"""The ION GNSS SDR metadata standard: XML that describes streams, bit by bit."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dsp.signals import SIGNALS
from receiver.config.loading import validated
from receiver.config.station import Layout
from receiver.errors import InputError
from receiver.sources.formats import CUSTOM
from receiver.sources.metadata import Capture, Metadata, parse_time, quantity
from receiver.sources.packing import Packing, Slot
from receiver.text import read_text

SUFFIXES = (".xml", ".smfx", ".sdrx")
_MAX_BYTES, _MAX_DEPTH, _MAX_ELEMENTS, _MAX_CHUNK_BYTES = 1 << 20, 32, 2000, 256
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


def find(path: Path) -> list[Metadata]:
    """The streams of a metadata file, or those that one beside a data file finds in it."""
    if path.suffix.lower() in SUFFIXES:
        return read(path)
    for other in sorted(each for end in SUFFIXES for each in path.parent.glob(f"*{end}")):
        text = ""
        with suppress(InputError):  # it may have nothing to do with this file
            text = read_text(other, _MAX_BYTES)
        if re.search(rf"[>/\\\s]{re.escape(path.name)}\s*</url", text):
            return read(other, path.name)
    return []


def read(path: Path, only_file: str | None = None) -> list[Metadata]:
    """The streams near a known carrier, in the order of the metadata."""
    text = read_text(path, _MAX_BYTES)
    try:
        root = _parse(text)
        parts = [part for file in root.findall("file") for part in _streams(root, file, path)]
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if not (parts := [part for part in parts if only_file in (None, part.data_path.name)]):
        raise InputError(f"{path} describes no stream in the band of {' or '.join(SIGNALS)}")
    return parts


def _parse(text: str) -> Element:
    try:
        root: Element = ElementTree.fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError("XML with a DTD or entities is refused") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"not valid XML: {error}") from None
    level, count = [root], 0
    for _ in range(_MAX_DEPTH):
        count += len(level)
        for element in level:
            element.tag = element.tag.rpartition("}")[2].lower()
        level = [child for element in level for child in element]
    if level or count > _MAX_ELEMENTS:
        raise InputError(f"nested over {_MAX_DEPTH} deep, or has over {_MAX_ELEMENTS} elements")
    return root


def _child(parent: Element, tag: str) -> Element:
    if len(found := parent.findall(tag)) != 1:
        raise InputError(f"<{parent.tag}> needs one <{tag}>, and has {len(found)}")
    return found[0]


def _referred(root: Element, parent: Element, tag: str) -> Element:
    """An element with no content stands for the one of the same id, or a misspelt only one."""
    if len(reference := _child(parent, tag)):
        return reference
    defined = [each for each in root.iter(tag) if len(each)]
    found = [each for each in defined if each.get("id") == reference.get("id")] or defined
    if len(found) != 1 or (tag == "band" and found[0].get("id") != reference.get("id")):
        raise InputError(f"there is no one <{tag}> with the id {reference.get('id')!r}")
    return found[0]


def _word(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip().lower()


def _count(parent: Element, tag: str, lowest: int = 1) -> int:
    text = _word(parent, tag) or "0"
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < lowest:
        raise InputError(f"<{tag}> should be a whole number from {lowest}, not {text[:20]!r}")
    return int(text)


def _hertz(parent: Element, tag: str) -> float:
    if (unit := _child(parent, tag).get("format", "Hz").strip().lower()) not in _UNITS_HZ:
        raise InputError(f"<{tag}> has the unknown unit {unit[:20]!r}")
    return quantity(_word(parent, tag), f"<{tag}>") * _UNITS_HZ[unit]


def _streams(root: Element, file: Element, path: Path) -> Iterator[Metadata]:
    lane = _referred(root, file, "lane")
    block = _child(lane, "block")
    chunk = _child(block, "chunk")
    streams = _child(chunk, "lump").findall("stream")
    widths = [_count(stream, "packedbits") for stream in streams]
    for index, stream in enumerate(streams):
        band = _referred(root, stream, "band")
        center_hz, translated_hz = _hertz(band, "centerfreq"), _hertz(band, "translatedfreq")
        carriers_hz = [signal.carrier_hz for signal in SIGNALS.values()]
        if min(abs(center_hz - each) for each in carriers_hz) > 100e6:
            continue
        # By the standard, centerfreq lands on translatedfreq. Some give the oscillator.
        if min(abs(center_hz + translated_hz - each) for each in carriers_hz) > 1:
            center_hz -= translated_hz
        packing = _packing(chunk, stream, sum(widths[:index]), sum(widths))
        framing = {
            "header_bytes": _count(file, "offset", 0),
            "block_bytes": _count(block, "cycles", 0) * packing.frame_bytes,
            "block_header_bytes": _count(block, "sizeheader", 0),
            "block_footer_bytes": _count(block, "sizefooter", 0),
        }
        if not framing["block_bytes"]:  # one block, as long as the file
            framing["header_bytes"] += framing.pop("block_header_bytes")
            framing["footer_bytes"] = framing.pop("block_footer_bytes")
        base_hz = _hertz(_referred(root, lane, "system"), "freqbase")
        yield Metadata(
            data_path=path.parent / re.split(r"[/\\]", file.findtext("url", "").strip())[-1],
            format=CUSTOM,
            sample_rate_hz=base_hz * _count(stream, "ratefactor"),
            center_hz=center_hz,
            channels=1,
            conjugate=False,
            captures=(Capture(0, time=parse_time(file.findtext("timestamp", ""), "<timestamp>")),),
            layout=validated(Layout, framing, "<block>"),
            packing=packing,
        )


def _packing(chunk: Element, stream: Element, offset_bits: int, lump_bits: int) -> Packing:
    """Bits are counted from the chunk's most significant."""
    word_bytes, words = _count(chunk, "sizeword"), _count(chunk, "countwords")
    size, bits = word_bytes * words, _count(stream, "quantization")
    order = re.findall(r"(if|i|q)(n?)", shape := _word(stream, "format"))
    if not re.fullmatch(r"ifn?|in?qn?|qn?in?", shape):
        raise InputError(f"unknown <format> {shape[:20]!r}")
    samples, sample_bits = _count(stream, "ratefactor"), bits * len(order)
    spare_bits = _count(stream, "packedbits") - samples * sample_bits
    if (
        bits not in (1, 2, 4, 8)
        or spare_bits < 0
        or not lump_bits <= 8 * size <= 8 * _MAX_CHUNK_BYTES
    ):
        raise InputError(
            f"samples need 1, 2, 4 or 8 bits, in a chunk of up to {_MAX_CHUNK_BYTES} bytes"
        )
    endian = _word(chunk, "endian")[:1]
    if word_bytes > 1 and endian not in ("l", "b", "n"):
        raise InputError("<endian> should be Little or Big")
    lumps, padding_bits = divmod(8 * size, lump_bits)
    offset_bits += padding_bits * (_word(chunk, "padding") == "head")
    offset_bits += spare_bits * (_word(stream, "alignment") == "right")
    lump_step, step = (
        -1 if _word(e, "shift") == "right" else 1 for e in (_child(chunk, "lump"), stream)
    )
    slots = []
    for lump in range(lumps)[::lump_step]:
        for sample in range(samples)[::step]:
            for place, (_, negated) in sorted(enumerate(order), key=lambda each: each[1]):
                bit = lump * lump_bits + offset_bits + sample * sample_bits + place * bits
                if bit % 8 + bits > 8:
                    raise InputError("samples that straddle two bytes cannot be read")
                word, byte = divmod(bit // 8, word_bytes)
                word = words - 1 - word if _word(chunk, "wordshift") == "right" else word
                byte = byte if endian == "b" else word_bytes - 1 - byte
                slots.append(
                    Slot(word * word_bytes + byte, 8 - bits - bit % 8, -1 if negated else 1)
                )
    return Packing(size, _values(_word(stream, "encoding"), bits), len(order), (tuple(slots),))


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
