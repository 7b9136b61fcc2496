"""`seaglint inspect`, as a user meets it."""

import json
import os
import shlex

import numpy as np
import pytest

from dsp.signals import SIGNALS
from dsp.signals.tuning import Tuning
from tests.dsp.scenes import in_noise, plain_signal
from tests.support import assert_matches_listing, cli

RATE_HZ, L1_HZ = 4_100_000, 1_575_420_000
DOPPLERS_HZ = {"G03": 1900, "G11": -1700}
QUICK = ["--rate", RATE_HZ, "--max-doppler", 2000, "--integration-ms", 6, "--json"]


def sky(if_hz, seconds=0.2, seed=0, real=False, extra=0):
    tuning = Tuning(SIGNALS["L1CA"], RATE_HZ, if_hz)
    signal = sum(plain_signal(tuning, name, seconds, 49, hz) for name, hz in DOPPLERS_HZ.items())
    return in_noise(signal + extra, seed, real).data


def saved(folder, values, name="samples.bin"):
    values.tofile(folder / name)
    return folder / name


def topics(outcome):
    return {each["topic"]: each["text"] for each in outcome.lines("finding")}


def assert_best_options_work(outcome, path):
    """And give the true Dopplers. Returns the options."""
    (best,) = (each["options"] for each in outcome.lines("layout") if each["best"])
    found = cli("acquire", path, *shlex.split(best), "--json").lines("acquisition")
    assert {e["satellite"]: e["doppler_hz"] for e in found} == pytest.approx(DOPPLERS_HZ, abs=40)
    return best


@pytest.mark.parametrize(
    ("name", "sample_format", "conjugate", "gaps_ms"),
    [
        ("L1_20211125_004000_12MHz_I.bin", "ri8", False, [0.0804]),  # not in the listing
        ("L1_20211201_054600_24MHz_I.bin", "ri8", False, [0.143, 0.245]),
        ("L1_20211202_084700_4MHz_IQ.bin", "ci8", True, []),
        ("iq_16_plus_16.bin", "ci16_le", False, []),
    ],
)
def test_real_files_are_worked_out_from_rate_and_centre(
    recordings, name, sample_format, conjugate, gaps_ms
):
    entry = recordings[name]
    tuning = ["--rate", entry["sample_rate_hz"], "--center", entry["center_hz"]]
    outcome = cli("inspect", entry["path"], *tuning, "--json")
    (best,) = (each["options"] for each in outcome.lines("layout") if each["best"])
    assert best.startswith(f"--format {sample_format} --channels 1 ")
    assert ("--conjugate" in best) == conjugate
    assert [each["mirrored"] for each in outcome.lines("mirror")] == [False]
    assert_matches_listing(outcome.lines("acquisition"), entry)
    assert [1e3 * each["missing_s"] for each in outcome.lines("gap")] == pytest.approx(
        gaps_ms, abs=1e-3
    )


@pytest.mark.parametrize("if_hz", [0, 600_000])
def test_a_missing_conjugate_is_suggested(tmp_path, if_hz):
    path = saved(tmp_path, sky(if_hz) * np.int8([1, -1]))
    outcome = cli("inspect", path, "--format", "ci8", "--center", L1_HZ - if_hz, *QUICK)
    assert "add --conjugate" in topics(outcome)["mirror"]
    assert "--conjugate" in assert_best_options_work(outcome, path)


def test_a_needless_conjugate_and_a_wrong_sign_of_the_if_are_too(tmp_path):
    path = saved(tmp_path, sky(0))
    outcome = cli("inspect", path, "--format", "ci8", "--conjugate", "--center", L1_HZ, *QUICK)
    assert "conjugate" not in assert_best_options_work(outcome, path)
    path = saved(tmp_path, sky(-1e6, real=True))
    outcome = cli("inspect", path, "--format", "ri8", "--if", 1e6, "--signal", "L1CA", *QUICK)
    assert "--if -1000000" in assert_best_options_work(outcome, path)


def test_a_short_file_at_zero_if_does_not_show_the_sign_of_q(tmp_path):
    outcome = cli("inspect", saved(tmp_path, sky(0, seconds=0.012)), "--center", L1_HZ, *QUICK)
    assert [each["mirrored"] for each in outcome.lines("mirror")] == [None]
    assert "Cannot tell the sign of Q" in topics(outcome)["mirror_unknown"]


@pytest.mark.parametrize(
    ("name", "stored"),
    [
        ("cu8", lambda values: (values.astype(int) + 128).astype("u1")),
        ("ci16_be", lambda values: (values.astype(int) * 7).astype(">i2")),
        ("cf32_le", lambda values: (values * 1e-4).astype("<f4")),
    ],
)
def test_type_and_byte_order_are_found_with_no_centre(tmp_path, name, stored):
    path = saved(tmp_path, stored(sky(0)))
    outcome = cli("inspect", path, *QUICK)
    assert f"--format {name} --channels 1 " in assert_best_options_work(outcome, path)


def test_two_real_channels_are_not_taken_for_i_and_q(tmp_path):
    path = saved(tmp_path, np.hstack([sky(1e6, seed=seed, real=True) for seed in (0, 1)]))
    outcome = cli("inspect", path, "--center", L1_HZ - 1e6, *QUICK)
    assert "--format ri8 --channels 2 " in assert_best_options_work(outcome, path)
    assert [each["channel"] for each in outcome.lines("acquisition")] == [0, 0, 1, 1]


@pytest.mark.parametrize("shifts", [(6, 4, 2, 0), (0, 2, 4, 6)])
def test_value_map_and_order_of_packed_samples_are_found(tmp_path, shifts):
    """At a quarter of the rate, the wrong order loses little and mirrors the Doppler."""
    codes = np.clip(sky(RATE_HZ / 4, real=True) // 14 + 2, 0, 3).reshape(-1, 4)
    path = saved(tmp_path, (codes << np.array(shifts)).sum(axis=1).astype(np.uint8))
    outcome = cli("inspect", path, "--center", L1_HZ - RATE_HZ / 4, *QUICK)
    best = assert_best_options_work(outcome, path)
    assert "values=[-3,-1,1,3]" in best
    assert ("first=low" in best) == (shifts[0] == 0)


def test_a_wrong_format_gets_the_right_one(tmp_path):
    path = saved(tmp_path, sky(0))
    outcome = cli("inspect", path, "--format", "ci16_le", "--center", L1_HZ, *QUICK)
    assert "--format ci8 --channels 1 " in assert_best_options_work(outcome, path)


def test_dc_a_line_and_clipping_are_reported_and_pictured(tmp_path):
    line = 0.7 * np.exp(-2j * np.pi * 250e3 / RATE_HZ * np.arange(82_000))
    values = sky(0, seconds=0.02, extra=line + 0.5).clip(-45, 45)
    path, page = saved(tmp_path, values, "a <b>'s.bin"), tmp_path / "page.html"
    options = [path, "--center", L1_HZ, *QUICK[:-1]]
    outcome = cli("inspect", *options, "--json", "--picture", page)
    (channel,), (found,) = outcome.lines("channel"), outcome.lines("line")
    assert channel["dc"] == pytest.approx([10, 0], abs=0.3)
    assert channel["clipped_share"] == pytest.approx(np.mean(np.abs(values) == 45))
    assert found["frequency_hz"] == pytest.approx(-250e3, abs=200)
    assert found["strength_dbhz"] == pytest.approx(10 * np.log10(0.49 * RATE_HZ), abs=1)
    assert {"clipping", "dc", "interference"} <= set(topics(outcome))
    assert "<h1>a &lt;b&gt;&#x27;s.bin</h1>" in page.read_text()
    assert json.dumps("a <b>")[:-1] not in page.read_text()

    (command,) = (
        each for each in cli("inspect", *options).stdout.splitlines() if "seaglint" in each
    )
    assert "G11" in cli(*shlex.split(command)[1:]).stdout


@pytest.mark.parametrize(
    ("values", "center_hz", "reason"),
    [
        (in_noise(np.zeros(100_000)).data, L1_HZ, "finds a satellite"),
        (in_noise(np.zeros(100_000)).data, 1227.6e6, "check --center"),
        (np.zeros(100_000, np.int8), L1_HZ, "look like a radio's noise"),
        (in_noise(np.zeros(900)).data, L1_HZ, "too little"),
        (np.arange(3, dtype=np.int8), L1_HZ, "look like a radio's noise"),
    ],
)
def test_it_says_why_it_cannot_tell(tmp_path, values, center_hz, reason):
    outcome = cli("inspect", saved(tmp_path, values), "--center", center_hz, *QUICK)
    assert (outcome.status, outcome.lines("layout")) == (0, [])
    assert reason in outcome.lines("finding")[0]["text"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], ["--format, --rate, --center", "ri8 or ci8"]),
        (["--rate", RATE_HZ, "--picture", "x.jpg"], [".html"]),
        (["--rate", RATE_HZ, "--format", "ci9"], ["did you mean"]),
    ],
)
def test_a_mistake_is_named(tmp_path, arguments, words):
    outcome = cli("inspect", saved(tmp_path, sky(0, seconds=0.01)), *arguments)
    assert outcome.status == 2
    assert all(each in outcome.stderr for each in words), outcome.stderr


def test_a_gap_in_an_excerpt_is_timed_from_the_start_of_the_file(tmp_path):
    path = saved(tmp_path, np.delete(sky(0), slice(492_000, 493_025), axis=0))
    outcome = cli("inspect", path, "--center", L1_HZ, "--start", 0.05, *QUICK)
    assert "--start 0.05" in assert_best_options_work(outcome, path)
    (gap,) = outcome.lines("gap")
    assert gap["start_s"] == pytest.approx(0.12, abs=0.005)
    assert gap["missing_s"] == pytest.approx(0.25e-3, abs=1e-6)


def test_every_channel_of_a_tag_is_described_under_its_own_number(tmp_path):
    values = sky(0, seconds=0.012) * np.int8([1, -1])
    codes = 2 * (values < 0) + (np.abs(values) > 14)
    path = saved(tmp_path, (codes << np.array([4, 6])).sum(axis=1).astype(np.uint8))
    (tmp_path / "samples.bin.tag").write_text("FMT = RAW8\nF_S = 4.1\nF_LO = 1176.45,1575.42")
    outcome = cli("inspect", path, *QUICK)
    assert outcome.lines("recording")[0]["channels"] == 2
    assert [each["channel"] for each in outcome.lines("channel")] == [0, 1]
    found = {(each["channel"], each["satellite"]) for each in outcome.lines("acquisition")}
    assert found == {(1, "G03"), (1, "G11")}


def test_a_named_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    assert "save some to a file first" in cli("inspect", tmp_path / "pipe", *QUICK).stderr


def test_signed_samples_read_as_unsigned_are_not_taken_for_clipping(tmp_path):
    options = ["--format", "cu8", "--center", 1e9, *QUICK]
    found = topics(cli("inspect", saved(tmp_path, sky(0, seconds=0.01)), *options))
    assert ("--format ci8" in found["format"], "clipping" in found) == (True, False)
