import numpy as np
import pymap3d
import pytest

from receiver.core.errors import InputError
from receiver.station.log_settings import LogFile
from receiver.station.trajectory import read_trajectory
from tests.support import cli

GPS_S = 2304 * 604_800 + 86_400 + 18  # 2024-03-04T00:00:00Z
PLAIN = "time,x,y,z\n2024-03-04T00:00:00.5Z,6381137,0,0\n2024-03-04T00:00:01.5Z,6381137,100,0\n"
LOCAL = (
    "Time (UTC+8),lat,lon (deg W),alt\n"
    "2024-03-04 08:00:00.5,0,360,3000\n2024-03-04 08:00:01.5,0,359.999102107,3000\n"
)
FORMS = {
    "a zone and a hemisphere in the header": LOCAL,
    "and in a row of units": "Time,lat,lon,alt\nUTC+8,deg N,deg W,m\n" + LOCAL.partition("\n")[2],
    "hemispheres in columns, and knots": "UTC,lat,NS,lon,EW,h,ve (kn),vn (kn),vu (kn)\n"
    "2024-03-04 00:00:00.5,0,N,360,W,3000,194.3844,0,0\n"
    "2024-03-04 00:00:01.5,0,N,359.999102107,W,3000,194.3844,0,0\n",
    "RTKLIB by weeks": "% program : RTKPOST\n%  GPST  x-ecef(m) y-ecef(m) z-ecef(m) Q\n"
    "2304 86418.500 6381137 0 0 1\n2304 86419.500 6381137 100 0 1\n",
    "plain": PLAIN,
    "kilometres and a title": "Flight 7\n\nUTC;X (km);Y (km);Z (km)\n"
    "2024/03/04 00:00:01,5;6381,137;0,1;0\n;;;\n2024/03/04 00:00:00,5;6381,137;0;0\n",
    "geodetic in feet": "Date\tTime\tLatitude\tLongitude\tAlt [ft]\tVE\tVN\tVD\n"
    "4 Mar 2024\t00:00:00.5\t0N\t0\t9842.52\t100\t0\t0\n"
    "4 Mar 2024\t00:00:01.5\t0N\t0.000897893E\t9842.52\t100\t0\t0\n",
    "radians and millimetres": "time,lat (radians),lon (radians),height (mm)\n"
    "2024-03-04T00:00:00.5Z,0,0,3000000\n2024-03-04T00:00:01.5Z,0,1.567119e-5,3000000\n",
    "week and seconds": "# gps_week tow pos_x_m pos_y_m pos_z_m vel_x_m_s vel_y_m_s vel_z_m_s\n"
    "2304 86418.5 6.381137e6 0 0 0 100 0\n2304 86419.5 6.381137e6 100 0 0 100 0\n",
    "a calendar in GPS time": "GPST,x-ecef(m),y-ecef(m),z-ecef(m)\n"
    "2024/03/04 00:00:18.5,6381137,0,0\n2024/03/04 00:00:19.5,6381137,100,0\n",
    "GPS seconds": f"gps_s,x,y,z\n{GPS_S}.5,6381137,0,0\n{GPS_S + 1}.5,6381137,100,0\n",
    "a zone, and a row twice": PLAIN.replace("T00", " 08").replace("Z", "+08:00")
    + PLAIN.splitlines()[-1],
}


def read(folder, text, encoding="utf-8"):
    (folder / "path.csv").write_text(text, encoding)
    return read_trajectory(folder / "path.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_flight(tmp_path, form, encoding):
    state = read(tmp_path, FORMS[form], encoding).state(GPS_S + 1)
    np.testing.assert_allclose(state, [[6_381_137, 50, 0], [0, 100, 0]], atol=0.01)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no row"),
        (PLAIN.replace(",z", ",q"), "x, y and z"),
        (PLAIN.replace("time", "when"), "a column named time"),
        (PLAIN.replace("6381137", "6381.137"), "line 2: inside the Earth; for kilometres"),
        (PLAIN.replace(",100,", ",NaN,"), "line 3: y is 'NaN'"),
        (PLAIN.replace(",100,", ",1e5,"), "line 3: the position jumps"),
        (PLAIN.replace("01.5", "00.5"), "line 3: an earlier row has this time"),
        (PLAIN.replace("00:01.5", "30:01.5"), "at most 120 s apart"),
        (PLAIN.replace("2024-03-04T", "03/04/2024 "), "give platform.date_order as dmy or mdy"),
        (LOCAL.replace("UTC+8", "CST"), "give platform.timezone"),
        ("Times are local\n" + LOCAL.replace(" (UTC+8)", ""), "give platform.timezone"),
        (LOCAL.replace("deg W", "ddmm.mm"), "the unit of 'lon .* partly understood"),
        (LOCAL.replace("alt", "alt (AGL)"), "the unit of 'alt .* partly understood"),
        (LOCAL.replace("360", "-360"), "line 2: .* both a minus and a hemisphere"),
        ("time,x,y,z\n0,6381137,0,0\n1,6381137,100,0\n", "line 2: '0' is not a date and time"),
        (FORMS["week and seconds"].replace("0 100 0\n", "0 0.1 0\n"), "its velocities are 100 m/s"),
        ("#cP2024  3  4  0  0  0.00000000\n", "SP3 and TLE are not read"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_reason(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "sign"), [("traj_utc8.csv", 1), ("traj_west.csv", -1), ("traj_rtk.pos", 1)]
)
def test_zones_hemispheres_and_rtklib(data, name, sign):
    trajectory = read_trajectory(data / "faulty" / name)
    assert trajectory.gps_s[0] == GPS_S
    place = pymap3d.ecef2geodetic(*trajectory.state(GPS_S).position_m)
    assert place == pytest.approx((sign * 21.5, sign * 111.8, 3000))


def test_the_key_settles_a_zone(tmp_path):
    (path := tmp_path / "path.csv").write_text(LOCAL.replace("UTC+8", "CST"))
    assert read_trajectory(path, LogFile(timezone="+8")).gps_s[0] == GPS_S + 0.5


def test_simulate_names_a_hole_in_one_line(tmp_path):
    (path := tmp_path / "path.csv").write_text(PLAIN.replace(",100,", ",,"))
    settings = "--set", "satellites=none", "--set", f"platform.trajectory={path}"
    outcome = cli("simulate", tmp_path / "out", *settings)
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
    assert "line 3: y is ''" in outcome.stderr
