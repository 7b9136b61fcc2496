import html
import math
import re
from datetime import timedelta

import pytest

from receiver.display.reporting.phrases import beaufort
from tests.dsp.calibration.made_up import made_up
from tests.receiver.display.web.stores import START, write_run
from tests.receiver.estimation.calibration.station import utc, write_log, write_store
from tests.receiver.seas import no_sea, sea
from tests.support import cli


def report(folder, *options):
    """The page's words, with a space between cells."""
    outcome = cli("report", folder, folder / "report.html", *options)
    assert outcome.status == 0, outcome.stderr
    body = (folder / "report.html").read_text().rpartition("<h1>")[2]
    body = re.sub(r"<script.*?</script>", "", body, flags=re.DOTALL)
    return html.unescape(" ".join(re.sub(r"<[^>]*>", " ", body).split()))


def test_availability_flags_and_errors_are_as_counted(tmp_path):
    write_run(tmp_path, [20.0] * 30)  # all replaced by the next
    winds = [6.0] * 12 + [None] * 6 + [9.0] * 12
    write_run(
        tmp_path, winds, flags={place: ["gap"] for place in range(3)}, settings={"site.name": "<b>"}
    )
    rows = (f"{(START + timedelta(seconds=s)).isoformat()},7\n" for s in range(0, 400, 60))
    (tmp_path / "mast.csv").write_text("time,wind_m_s\n" + "".join(rows))

    text = report(tmp_path, "--to", "2024-05-17T06:10", "--reference", tmp_path / "mast.csv")
    assert text.startswith("Sea-surface wind: <b> From 2024-05-17 06:00:00 UTC")
    assert "mean wind at 10 m was 7.5 m/s. The highest was 9.0 m/s" in text
    assert "a wind for 40.0% of the period, and one with no flag for 35.0%" in text
    assert "For 10.0% the receiver ran but gave none, and for 50.0% nothing is stored" in text
    assert "no_lock 60 s 10.0% No direct signal." in text
    assert "gap 30 s 5.0% Samples are missing." in text
    assert f"R² 4 +0.50 {math.sqrt((1 + 4) / 2):.2f} –" in text
    assert "None can be made: the log covers 5 of" in text
    assert "mean wind at 10 m was 9.0" in report(tmp_path, "--from", "2024-05-17T06:02Z")


def test_the_calibration_is_that_of_the_calibrate_command(tmp_path):
    samples = made_up(200)[0]
    write_store(tmp_path, samples)
    log = write_log(tmp_path / "mast.csv", samples)
    scores = cli("calibrate", tmp_path, log, "--json").lines("score")
    fused = next(each for each in scores if each["model"] == "fused")
    text = report(tmp_path, "--reference", log)
    assert f"fused {fused['windows']} {fused['held_out_rmse_m_s']:.2f}" in text
    assert "threshold 2" in text


def test_the_calibration_is_of_the_period_and_of_the_settings_in_force_then(tmp_path):
    samples = made_up(60)[0]
    write_store(tmp_path, samples[:40])
    write_store(tmp_path, samples[40:], {"wind.threshold2": 0.2})
    start, stop = (utc(samples["time_s"][place]).isoformat() for place in (5, 30))
    log = write_log(tmp_path / "mast.csv", samples)
    options = "--from", start, "--to", stop, "--reference", log, "--anemometer-height", 10
    text = report(tmp_path, *options)
    assert "The anemometer is 10 m above the sea. Matched 25 windows" in text
    assert "is saved" not in text

    text = report(tmp_path, "--from", start, "--to", utc(samples["time_s"][9]), "--reference", log)
    ends = (utc(at_s) for at_s in (samples["time_s"][0], samples["time_s"][-1] + 250))
    assert "covers 4 of the 4 usable windows" in text
    assert re.findall(r"store runs from (.*?) UTC to (.*?) UTC", text) == [
        tuple(f"{each:%Y-%m-%d %H:%M:%S}" for each in ends)
    ]


def test_an_undated_store_with_no_wind_and_a_lost_log_has_a_report(tmp_path):
    settings = {"reference.file": tmp_path / "gone.csv"}
    text = report(write_run(tmp_path, [None] * 9, dated_from_s=math.inf, settings=settings))
    assert "From 0 s into the recording" in text
    assert "No wind was measured" in text
    assert re.search(r"Warning: leaving out the run's reference: .*gone\.csv", text)


def write_table(path, header, rows):
    lines = (f"{(START + timedelta(seconds=s)).isoformat()},{cells}\n" for s, cells in rows)
    path.write_text(f"time,{header}\n{''.join(lines)}")
    return path


def test_each_of_a_buoys_records_meets_one_sea_and_directions_wrap(tmp_path):
    bearing = {"wave_direction_deg": 5.0, "wave_direction_sigma_deg": 12.0}
    seas = [sea(START, 600.0 * n, 2 + n / 10, **bearing) for n in range(6)] + [
        no_sea(START, 3600.0)
    ]
    write_run(tmp_path, [8.0] * 480, seas=seas)
    # Before the first sea, near the middles of the 1st and the 4th, and in the one with no waves.
    rows = (-900, "4,9,90"), (700, "1.95,8,355"), (2300, "2.55,9,345"), (4200, "4,9,90")
    text = report(tmp_path, "--buoy", write_table(tmp_path / "b.csv", "hs_m,tp_s,mwd", rows))
    assert f"wave height 2 -0.10 m {math.hypot(0.05, 0.25) / 2**0.5:.2f} m 0.15 m 50%" in text
    assert "peak period 2 -0.5 s 0.7 s 0.5 s 50% direction 2 +15° 16° 15° 50%" in text
    assert "Wave spectrum" in text
    late = write_table(tmp_path / "b.csv", "hs_m", [(9000, 1), (9600, 1.1)])
    assert "covers no measured waves" in report(tmp_path, "--buoy", late)


@pytest.mark.parametrize(
    ("datum_m", "options", "words"),
    [
        (None, [], r"datum_m = 3\.000\..* 2 \+0\.00 m 0\.03 m 0\.03 m 100%"),
        (3.04, [], r"owner's datum.* 2 \+0\.04 m 0\.05 m 0\.04 m 50%"),
        (3.04, ["--set", "site.sea_above_datum_m=2.96"], r" 2 -0\.04 m 0\.05 m 0\.04 m 50%"),
    ],
)
def test_the_level_meets_the_gauges_mean_in_the_datum_or_less_the_offset(
    tmp_path, datum_m, options, words
):
    seas = [
        sea(
            START,
            start_s,
            sea_level_m=level_m,
            sea_level_sigma_m=0.05,
            sea_level_datum_m=datum_m and level_m + datum_m,
        )
        for start_s, level_m in ((0.0, 0.06 + 0.03), (600.0, 0.12 - 0.03))
    ]
    write_run(tmp_path, [8.0] * 180, seas=seas)
    rows = [(s, f"{300 + s / 100}") for s in range(0, 2000, 360)]
    gauge = "--tide-gauge", write_table(tmp_path / "g.csv", "level", rows)
    assert "tide_gauge.unit" in cli("report", tmp_path, tmp_path / "a.html", *gauge).stderr
    assert re.search(words, report(tmp_path, *gauge, "--set", "tide_gauge.unit=cm", *options))


@pytest.mark.parametrize(
    ("page", "options", "reason"),
    [
        ("seaglint.sqlite", [], "should end in .html"),
        ("no/such.html", [], "cannot write"),
        ("a.html", ["--from", "17/5/2024"], "--from should be a time"),
        ("a.html", ["--from", "2025-01-01"], "the store runs from 2024-05-17 06:00:00 UTC"),
        ("a.html", ["--from", "2024-05-18", "--to", "2024-05-17"], "should be before --to"),
        ("a.html", ["--reference", "gone.csv"], "gone.csv"),
        ("a.html", ["--buoy", "gone.csv"], "gone.csv"),
        ("a.html", ["--set", "buoy.unit=ft"], "need --buoy"),
        ("a.html", ["--set", "buoy.time_zone=UTC"], "did you mean timezone?"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(tmp_path, page, options, reason):
    outcome = cli("report", write_run(tmp_path, [5.0]), tmp_path / page, *options)
    assert outcome.status == 2
    assert reason in outcome.stderr
    assert not list(tmp_path.glob("*.html"))


@pytest.mark.parametrize(("knots", "force"), [(0, 0), (2, 1), (10, 3), (11, 4), (34, 8), (64, 12)])
def test_beaufort_forces_agree_with_the_scale_in_knots(knots, force):
    assert beaufort(knots * 1852 / 3600).endswith(f"force {force}")
