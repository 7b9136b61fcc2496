"""Every form of an OMM gives the orbit of the same numbers in a TLE."""

import json

import pytest

from receiver.core.errors import InputError
from receiver.station.orbits import load_orbits
from tests.receiver.station.orbits.files import NOON_GPS_S, tle

FIELDS = {
    "OBJECT_NAME": "SOME GEO (C04)",
    "EPOCH": "2023-01-08T12:00:00.000000",
    "MEAN_MOTION": 1.0027,
    "ECCENTRICITY": ".00001",
    "INCLINATION": 0.05,
    "RA_OF_ASC_NODE": 0,
    "ARG_OF_PERICENTER": 0,
    "MEAN_ANOMALY": 87.8,
    "NORAD_CAT_ID": 100_001,
    "BSTAR": 0,
}
CSV = ",".join(FIELDS) + "\r\n" + ",".join(map(str, FIELDS.values())) + "\r\n"
JSON = json.dumps([FIELDS])
KVN = "CCSDS_OMM_VERS = 2.0\nORIGINATOR = \n\nMEAN_ELEMENT_THEORY = SGP/SGP4\n" + "".join(
    f"{key:14} = {value}\n" for key, value in FIELDS.items()
)
XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n<omm id="CCSDS_OMM_VERS"><body><segment>'
    + "".join(f"<{key}>{value}</{key}>" for key, value in FIELDS.items())
    + "</segment></body></omm>\n</ndm>\n"
)


def load(folder, *texts):
    for n, text in enumerate(texts):
        (folder / str(n)).write_text(text)
    return load_orbits([folder / str(n) for n in range(len(texts))])


def place_m(book, name="C04", gps_s=NOON_GPS_S + 1e5):
    return book.orbit(name, gps_s).position_m(gps_s)


@pytest.mark.parametrize(
    "text",
    [
        *(CSV, JSON, KVN, XML),
        CSV.replace(",", ";").replace("87.8", "87,8"),
        KVN.replace("2023-01-08", "2023-008").replace("87.8", "87.8 [deg]"),
    ],
)
def test_forms_alone_and_joined(tmp_path, text):
    book = load(tmp_path, text + text.replace("C04", "E11").replace("100001", "7"))
    assert book.satellites == ["C04", "E11"]
    assert place_m(book) == pytest.approx(place_m(load(tmp_path, tle())), abs=0.01)
    assert load(tmp_path, text, "C59 A0001").satellites == ["C59"]


def test_celestraks_default_form(data):
    books = [load_orbits([data / "faulty" / name]) for name in ("omm.csv", "omm.tle")]
    gps_s = books[1].validities()[0].middle_gps_s + 1e5
    assert place_m(books[0], "C59", gps_s) == pytest.approx(place_m(books[1], "C59", gps_s), abs=1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CSV.replace("2023-01-08T12:00:00.000000", "1/8/2023 12:00"), "line 2: EPOCH"),
        (CSV.replace("87.8", "87,8"), "line 2: 11 values"),
        (JSON.replace("87.8", "null"), "record 1: MEAN_ANOMALY"),
        (KVN.replace("SGP/SGP4", "SGP4-XP"), "MEAN_ELEMENT_THEORY"),
        (JSON[:-9], "cut short"),
        (XML[:-9], "cut short"),
    ],
)
def test_refusals(tmp_path, text, complaint):
    with pytest.raises(InputError, match=complaint):
        load(tmp_path, text)


@pytest.mark.parametrize("text", [CSV, KVN])
def test_a_cut_file_keeps_its_whole_records(tmp_path, caplog, text):
    assert load(tmp_path, text + text.replace("C04", "E11")[:-25]).satellites == ["C04"]
    assert "cut short" in caplog.text
