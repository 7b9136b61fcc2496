"""Reading the elements of ION's XML, within limits."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from receiver.core.errors import InputError
from receiver.sources.recordings.metadata import quantity

_MAX_DEPTH, _MAX_ELEMENTS = 32, 2000
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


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


def word(parent: Element, tag: str) -> str:
    return parent.findtext(tag, "").strip().lower()


def count(parent: Element, tag: str, lowest: int = 1) -> int:
    text = word(parent, tag) or "0"
    if not re.fullmatch(r"[0-9]{1,9}", text) or int(text) < lowest:
        raise InputError(f"<{tag}> should be a whole number from {lowest}, not {text[:20]!r}")
    return int(text)


def hertz(parent: Element, tag: str) -> float:
    if (unit := child(parent, tag).get("format", "Hz").strip().lower()) not in _UNITS_HZ:
        raise InputError(f"<{tag}> has the unknown unit {unit[:20]!r}")
    return quantity(word(parent, tag), f"<{tag}>") * _UNITS_HZ[unit]
