import gzip
import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dsp.geometry.ephemeris import Ephemeris
from receiver.core.errors import InputError
from receiver.station.orbits import load_orbits, orbit_file
from tests.receiver.station.orbits.files import (
    NOON_GPS_S,
    circle_m,
    complaints,
    rinex_header,
    rinex_record,
    sbas_record,
    sp3,
    tle,
)

RINEX = rinex_header() + rinex_record() + rinex_record("C06") + rinex_record("J02")
TLE = tle() + tle("GPS BIIR-2  (PRN 13)", 90002, anomaly_deg=10) + tle("J03", 90003, anomaly_deg=50)
KINDS = pytest.mark.parametrize("text", [RINEX, sp3(), TLE], ids=["rinex", "sp3", "tle"])
reusing_the_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def load(tmp_path):
    def load(*contents):
        paths = [tmp_path / f"file{index}" for index in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_orbits(paths)

    return load


def positions(book, gps_s=NOON_GPS_S + 100):
    orbits = [book.orbit(name, gps_s) for name in book.satellites]
    return {each.satellite: each.position_m(gps_s).tolist() for each in orbits if each}


def test_every_rinex_field_lands_in_its_place(load):
    book = load(RINEX)
    assert book.ephemeris("G05", NOON_GPS_S) == Ephemeris(
        satellite="G05", toe_gps_s=NOON_GPS_S, toc_gps_s=NOON_GPS_S, af0=1e-4, af1=2e-12,
        crs=-30.5, delta_n=4e-9, m0=0.5, cuc=1e-6, e=0.01, cus=2e-6, sqrt_a=5153.6, cic=3e-8,
        omega0=-1.5, cis=4e-8, i0=0.96, crc=250.25, omega=0.75, omega_dot=-8e-9, i_dot=1e-10,
        tgd=-5e-9,
    )  # fmt: skip
    beidou = book.ephemeris("C06", NOON_GPS_S)
    assert beidou.toe_gps_s == beidou.toc_gps_s == NOON_GPS_S + 14


def test_toe_may_lie_in_the_week_after_the_date(load):
    book = load(rinex_header() + rinex_record(date="2023 01 07 23 59 44", toe_s=0))
    assert book.ephemeris("G05", NOON_GPS_S).toe_gps_s == 2244 * 604_800


def test_an_sbas_state_swings_through_the_equator_once_a_day(load):
    records = sbas_record(vz_km_s=0.01) + sbas_record(minute=2, vz_km_s=0.01) + sbas_record("S36")
    book = load(rinex_header() + records)
    assert (len(book.validities()), book.ephemeris("S31", NOON_GPS_S)) == (2, None)
    found = positions(book, NOON_GPS_S + 86_164 / 4)
    assert found["S31"][2] == pytest.approx(10 / 7.2921e-5, rel=1e-3)
    assert found["S31"][:2] == pytest.approx([42_164.7e3, 0], abs=1e3)
    assert found["S36"] == [42_164.7e3, 0, 0]


def test_a_tle_is_better_than_a_bare_slot(load):
    assert load(rinex_header() + sbas_record(), tle("S31")).orbit("S31", NOON_GPS_S).lines


def test_a_faulty_galileo_or_sbas_record_does_not_cost_the_file(load, caplog):
    faulty = rinex_record("E11").replace("5.1536", "5.1x36") + sbas_record(x_km=0)
    assert positions(load(RINEX + faulty)) == positions(load(RINEX))
    assert "E11 at line 28, S31 at line 36" in caplog.text


def test_what_a_writer_does_not_know_may_be_blank(load):
    for tgd in (" " * 19 + " 7.000000000000E+00", ""):
        book = load(RINEX.replace("-5.000000000000E-09 7.000000000000E+00", tgd))
        assert (book.ephemeris("G05", NOON_GPS_S).tgd, positions(book)) == (
            0,
            positions(load(RINEX)),
        )


def test_sp3_seconds_may_lack_their_zero(load):
    assert positions(load(sp3().replace(" 0.00000000", "  .00000000"))) == positions(load(sp3()))


@pytest.mark.parametrize("joint", ["\n", "", "\n\ufeff"])
def test_joined_files_are_each_read_by_their_own_header(load, joint, caplog):
    four = rinex_header("4.00") + "> EPH G07 CNAV\n" + rinex_record("G07")
    files = four, RINEX, sp3(range(12)), sp3(range(12, 24), scale="UTC")
    book = load(joint.join(each.rstrip() for each in files))
    assert (book.satellites, caplog.text) == (["C06", "G05", "J02"], "")
    assert positions(book, NOON_GPS_S + 15_018)["G05"] == pytest.approx(circle_m(15_000), abs=0.1)


def test_fortran_exponents_are_read(load):
    assert positions(load(RINEX.replace("E+", "D+").replace("E-", "d-"))) == positions(load(RINEX))


def test_rinex_4_records_of_other_messages_are_passed_over(load):
    others = "> STO G01 LNAV\n    2023 01 08 12 00 00 GPUT\n> EPH G07 CNAV\n" + rinex_record("G07")
    book = load(rinex_header("4.00") + others + "> EPH G05 LNAV\n" + rinex_record() + others)
    assert book.satellites == ["G05"]


def test_an_impossible_ephemeris_is_left_out(load, caplog):
    assert "G09" not in load(RINEX + rinex_record("G09", sqrt_a=0)).satellites
    assert "G09 at line 28" in caplog.text


@pytest.mark.parametrize(("scale", "late_s"), [("GPS", 0), ("BDT", 14), ("UTC", 18), ("TAI", -19)])
def test_sp3_is_interpolated_in_its_own_time_system(load, scale, late_s):
    gps_s = NOON_GPS_S + 10_000
    found = positions(load(sp3(scale=scale)), gps_s + late_s)["G05"]
    assert found == pytest.approx(circle_m(10_000), abs=0.01)


def test_sp3_is_not_interpolated_over_a_hole(load):
    book = load(sp3(range(26), missing=(12, 13)))
    assert book.orbit("G05", NOON_GPS_S + 13 * 900) is None
    for elapsed_s in (9500, 13_000):
        found = positions(book, NOON_GPS_S + elapsed_s)["G05"]
        assert found == pytest.approx(circle_m(elapsed_s), abs=0.05)


def test_a_manoeuvre_starts_a_new_arc(load):
    assert (
        load(sp3(manoeuvres=[12])).orbit("G05", NOON_GPS_S + 11_000).first_gps_s
        == NOON_GPS_S + 10_800
    )


def test_consecutive_sp3_files_leave_no_gap(load):
    book = load(sp3(range(12, 24)), sp3(range(12)))
    assert positions(book, NOON_GPS_S + 10_790)["G05"] == pytest.approx(circle_m(10_790), abs=2)


def test_a_tle_stands_where_sidereal_time_puts_it(load):
    x, y, z = positions(load(tle()))["C04"]
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(160, abs=0.05)
    assert np.hypot(x, y) == pytest.approx(42_165e3, abs=5e3)
    assert abs(z) < 60e3


def test_titles_name_satellites_only_when_they_say_so(load, caplog):
    titles = [
        "QZS-2 (QZSS/PRN 194)",
        "0 X (C59)",
        "BEIDOU 3",
        "GSAT0101 (PRN E11)",
        "SBAS (PRN 12)",
        "SES-5 (EGNOS/PRN 136)",
        "GSAT0226 (GALILEO 31)",
    ]
    book = load(TLE + "".join(tle(title, 91000 + n) for n, title in enumerate(titles)))
    assert book.satellites == ["C04", "C59", "E11", "G13", "J02", "J03", "S36"]
    assert "left out BEIDOU 3, SBAS (PRN 12), GSAT0226" in caplog.text


def test_one_spacecraft_may_send_an_sbas_code_too(load):
    assert load(TLE, "S30 90001").satellites == ["C04", "G13", "J03", "S30"]
    assert load(tle("X"), "C59 90001\nS30 90001").satellites == ["C59", "S30"]


def test_a_list_of_labels_overrules_titles(load):
    before, after = positions(load(TLE)), positions(load(TLE, "# moved\nC04 90002\n"))
    assert after == {"C04": before["G13"], "J03": before["J03"]}


def test_two_spacecraft_with_one_label_are_both_left_out(load, caplog):
    assert load(TLE + tle(number=90009)).satellites == ["G13", "J03"]
    assert "90001, 90009" in caplog.text


@KINDS
def test_however_a_file_was_saved_it_reads_the_same(load, text, caplog):
    expected = positions(load(text))
    encoded = [text.encode(each) for each in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")]
    packed = gzip.compress(text[:200].encode()) + gzip.compress(text[200:].encode())
    for content in (*encoded, packed, text.replace("\n", " \r\n"), "\n" + text.rstrip()):
        assert positions(load(content)) == expected
    assert expected
    assert not complaints(caplog)


@KINDS
def test_a_book_can_be_sent_to_another_process(load, text):
    book = load(text)
    assert positions(pickle.loads(pickle.dumps(book))) == positions(book)


@KINDS
def test_a_cut_file_is_used_as_far_as_it_goes(load, text, caplog):
    whole = positions(load(text))
    for content in (text[:-60], gzip.compress(text.encode(), 0)[:-60]):
        caplog.clear()
        part = positions(load(content))
        assert len(part) == max(1, len(whole) - 1)
        assert all(part[name] == whole[name] for name in part)
        assert "cut short" in caplog.text


@pytest.mark.parametrize(
    ("text", "needs"),
    [
        (RINEX, {"G05": (10, 6), "C06": (18, 6), "J02": (26, 6)}),  # into its unused last line
        (sp3(), {"G05": (25, 1)}),  # ten epochs to interpolate in, and a sign that they are whole
        (TLE, {"C04": (2, 69), "G13": (5, 69), "J03": (8, 69)}),  # up to its checksum
    ],
    ids=["rinex", "sp3", "tle"],
)
def test_a_cut_file_gives_just_the_orbits_that_are_whole_and_unchanged(load, text, needs):
    """`needs` has the line and column that the file must reach for each satellite."""
    whole, lines = positions(load(text)), text.splitlines(keepends=True)
    ends = {name: len("".join(lines[:line])) + column for name, (line, column) in needs.items()}
    for cut in {*range(0, len(text), 23), *ends.values(), *(end - 1 for end in ends.values())}:
        try:
            part = positions(load(text[:cut]))
        except InputError:
            part = {}
        assert part == {name: whole[name] for name, end in ends.items() if end <= cut}, cut


@KINDS
@reusing_the_folder
@given(share=st.floats(0, 1), lost=st.integers(0, 3), junk=st.text("019 .-+E\n>*P²é\0", max_size=3))
def test_damage_gives_a_refusal_or_finite_positions(load, text, share, lost, junk):
    at = round(share * len(text))
    try:
        book = load(text[:at] + junk + text[at + lost :])
    except InputError:
        return
    assert np.isfinite(list(positions(book).values())).all()


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("", "is empty"),
        ("<html>Please log in</html>", "not a RINEX navigation, SP3, TLE or OMM"),
        (b"\x1f\x9d\x90abc", r"compress \(.Z\)"),
        (b"\x1f\x8b" + bytes(30), "damaged gzip"),
        (rinex_header("2.11"), "RINEX 2 is not read"),
        (rinex_header(kind="OBSERVATION DATA"), "not a navigation file"),
        (rinex_header() + rinex_record("I05"), "no orbit of a BeiDou"),
        (RINEX.replace("5.1536", "5.1x36"), "line 6: expected sqrt_a"),
        (RINEX.replace("    -", "   -").replace("     1.0", "    1.0"), "line 6: expected cuc"),
        (RINEX.replace("2023 01", "2023 13"), "line 4: .* not a date"),
        (RINEX.replace("C06", "   "), "line 4: G05 has 16 lines"),
        (sp3(scale="GLO"), "line 4: the time system 'GLO'"),
        (sp3().replace("PG05  26560", "PG05 26560"), "line 7: expected x, y and z"),
        (sp3().replace("PG05  26560", "PG05   2656"), "line 7: no navigation satellite"),
        (TLE.replace("87.8", "88.8"), "line 3: the checksum"),
        (TLE.replace("A   23", "A 23"), "line 2: expected line 1"),
        (tle(revs=15.5), "not the orbit of a navigation satellite"),
        (tle("NAVSTAR 43 (USA 132)"), "does not say which"),
        ("G05 35752\nG05 35753\n", "line 2: G05 is already labelled as 35752"),
    ],
    ids=lambda value: f"{len(value)}",
)
def test_refusals_name_the_cause(load, content, complaint):
    with pytest.raises(InputError, match=complaint):
        load(content)


def test_the_size_limit_holds_after_unpacking(load, monkeypatch):
    monkeypatch.setattr(orbit_file, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="over the limit of 1 MiB"):
        load(gzip.compress(RINEX.encode() + b" " * 2**21))


def test_a_folder_may_hold_other_things(tmp_path, caplog):
    for name, text in {"a": RINEX, "b": tle(), "notes": "fetched on Monday"}.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    assert load_orbits([tmp_path]).satellites == ["C04", "C06", "G05", "J02"]
    assert "notes is not a RINEX" in caplog.text
    with pytest.raises(InputError, match=r"cannot read .*absent"):
        load_orbits([tmp_path / "absent"])
