import html
import math
import re
from datetime import timedelta

import pytest

from receiver.display.reporting.phrases import beaufort
from tests.dsp.calibration.made_up import made_up
from tests.receiver.display.web.stores import START, write_run
from tests.receiver.estimation.calibration.station import utc, write_log, write_store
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


def test_an_undated_store_with_no_wind_and_a_lost_log_has_a_report(tmp_path):
    settings = {"reference.file": tmp_path / "gone.csv"}
    text = report(write_run(tmp_path, [None] * 9, dated_from_s=math.inf, settings=settings))
    assert "From 0 s into the recording" in text
    assert "No wind was measured" in text


@pytest.mark.parametrize(
    ("page", "options", "reason"),
    [
        ("seaglint.sqlite", [], "should end in .html"),
        ("no/such.html", [], "cannot write"),
        ("a.html", ["--from", "17/5/2024"], "--from should be a time"),
        ("a.html", ["--from", "2025-01-01"], "the store runs from 2024-05-17 06:00:00 UTC"),
        ("a.html", ["--from", "2024-05-18", "--to", "2024-05-17"], "should be before --to"),
        ("a.html", ["--reference", "gone.csv"], "gone.csv"),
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
