"""Channels out of step. Each scene is simulated and tracked once, and then cut in many ways."""

import functools
import logging
import re

import numpy as np
import pytest

from dsp.samples import Samples
from receiver.core.flags import Flag
from receiver.core.messages import EndOfSamples, Flagged
from receiver.stages.reflector import ReflectorStage
from receiver.stages.tracker import TrackerStage
from receiver.station.plan import make_plan
from receiver.tasks.jobs import Request
from tests.support import SMALL_STATION, cli

RATE_HZ, EPOCH, DURATION_S, FAULT_S = 4.1e6, 4100, 2.8, 1.6
SCENES = {
    "D2": ("C04", {}),
    "D1, no leak": ("C08", {"leak_dbhz": None, "doppler_hz": 2500}),
    "GPS": ("G04", {"doppler_hz": -3000}),
}


def at(time_s):
    return round(time_s * RATE_HZ)


class Scene:
    def __init__(self, satellite, settings, station=None):
        center_hz = 1575.42e6 if satellite[0] == "G" else 1561.098e6
        keys = SMALL_STATION | {"satellites.0.id": satellite, "frontend.center_hz": center_hz}
        source = Request("yangjiang", keys | (station or {})).simulation(
            {"duration_s": DURATION_S} | settings
        )
        self.plan, blocks = make_plan(source.station, source.stream()), list(source.blocks(1 << 20))
        self.direct = np.concatenate([block.direct for block in blocks])
        self.sea = np.concatenate([block.reflected for block in blocks])
        self.tracked = self.track(self.direct)

    def track(self, direct):
        tracker = TrackerStage(self.plan)
        messages = Samples(0, direct), EndOfSamples(len(direct))
        return [sent for message in messages for _, sent in tracker.handle(message)]

    def late(self, samples, from_s=0, until_s=DURATION_S):
        sea, span = self.sea.copy(), slice(at(from_s), at(until_s))
        sea[span] = np.roll(self.sea, samples, axis=0)[span]
        return sea

    def flagged_s(self, sea, tracked=None, plan=None, block_samples=1 << 30):
        """The start and end of each flagged stretch."""
        reflector = ReflectorStage(plan or self.plan)
        blocks = [Samples(n, sea[n : n + block_samples]) for n in range(0, len(sea), block_samples)]
        messages = *(tracked or self.tracked), *blocks, EndOfSamples(len(sea))
        return [
            (sent.first_sample / RATE_HZ, sent.stop_sample / RATE_HZ)
            for message in messages
            for _, sent in reflector.handle(message)
            if isinstance(sent, Flagged) and sent.flag == Flag.MISALIGNED
        ]


@pytest.fixture(scope="module")
def scenes():
    return functools.cache(lambda name: Scene(*SCENES[name]))


@pytest.mark.parametrize("name", SCENES)
def test_channels_in_step_are_not_flagged(scenes, name):
    assert scenes(name).flagged_s(scenes(name).sea) == []


@pytest.mark.parametrize(
    ("name", "late_samples"),
    [
        *(("D2", each) for each in (-1, 3, -2 * EPOCH)),
        *(("D1, no leak", each) for each in (1, -EPOCH, 20 * EPOCH)),
        *(("GPS", each) for each in (1020, EPOCH, -20 * EPOCH)),
    ],
)
def test_a_slip_is_flagged_in_about_a_second_from_before_it_to_the_end(scenes, name, late_samples):
    flagged = scenes(name).flagged_s(scenes(name).late(late_samples, FAULT_S))
    assert FAULT_S - 0.9 < flagged[0][0] <= FAULT_S
    assert FAULT_S < flagged[0][1] < FAULT_S + 1.2
    assert [first for first, _ in flagged[1:]] == [stop for _, stop in flagged[:-1]]
    assert flagged[-1][1] > DURATION_S - 0.03


@pytest.mark.parametrize(
    ("name", "late_samples"), [("D2", -4), ("D1, no leak", -50 * EPOCH), ("GPS", 50 * EPOCH + 700)]
)
def test_channels_that_start_apart_are_flagged_throughout(scenes, name, late_samples):
    flagged = scenes(name).flagged_s(scenes(name).late(late_samples))
    assert flagged[0][1] < 1
    assert sum(stop - first for first, stop in flagged) > DURATION_S - 0.25


@pytest.mark.parametrize("late_samples", [-1020, 50 * EPOCH])
def test_flags_end_when_the_fault_does(scenes, late_samples):
    flagged = scenes("D2").flagged_s(scenes("D2").late(late_samples, until_s=0.9))
    assert 0.89 < flagged[-1][1] < 2.4


def test_block_size_changes_nothing(scenes):
    scene = scenes("D2")
    sea = scene.late(-1020, FAULT_S)
    assert scene.flagged_s(sea, block_samples=77_777) == scene.flagged_s(sea) != []


def test_the_warning_says_how_far_apart_they_are(scenes, caplog):
    with caplog.at_level(logging.WARNING, "seaglint"):
        scenes("D1, no leak").flagged_s(scenes("D1, no leak").late(-1020))
    (warning,) = caplog.messages
    assert re.search(r"C08 is about 10(19|20) sample\(s\) early", warning)


def test_a_dead_antenna_a_zero_baseline_and_a_swap_are_other_faults(scenes):
    scene = scenes("D2")
    noise = np.random.default_rng(0).permutation(scene.sea.view(np.int16)[:, 0])
    dying = np.concatenate((scene.sea[: at(FAULT_S)], noise[at(FAULT_S) :, None].view(np.int8)))
    for sea in (noise[:, None].view(np.int8), dying, np.zeros_like(scene.sea), scene.direct):
        assert scene.flagged_s(sea) == []
    assert scene.flagged_s(scene.direct, tracked=scene.track(scene.sea)) == []


def test_a_sample_that_both_channels_lose_is_no_misalignment(scenes):
    scene = scenes("D2")
    direct, sea = (np.delete(each, at(1.1), axis=0) for each in (scene.direct, scene.sea))
    assert scene.flagged_s(sea, tracked=scene.track(direct)) == []


def test_a_long_cable_is_no_fault_once_it_is_declared(scenes):
    scene, station = scenes("D2"), scenes("D2").plan.station
    frontend = station.frontend.model_copy(update={"cable_delay_m": 20 / RATE_HZ * 299_792_458})
    plan = scene.plan.model_copy(
        update={"station": station.model_copy(update={"frontend": frontend})}
    )
    assert scene.flagged_s(scene.late(20), plan=plan) == []
    assert scene.flagged_s(scene.late(20)) != []


def test_a_late_echo_is_no_fault_where_the_height_is_unknown(scenes):
    scene, station = scenes("D2"), scenes("D2").plan.station
    site = station.site.model_copy(update={"height_above_sea_m": None})
    plan = scene.plan.model_copy(update={"station": station.model_copy(update={"site": site})})
    assert scene.flagged_s(scene.late(100), plan=plan) == []
    assert scene.flagged_s(scene.late(-100), plan=plan) != []


@pytest.mark.parametrize(("late_samples", "from_s"), [(-1020, 1.4), (50 * EPOCH, 0)])
def test_a_replay_gives_the_flag_and_no_wind(scenes, tmp_path, late_samples, from_s):
    scene = scenes("D2")
    np.stack((scene.direct, scene.late(late_samples, from_s)), axis=1).tofile(tmp_path / "a.bin")
    keys = SMALL_STATION | {"processing.window_s": 1.3}
    options = [f"--set={key}={value}" for key, value in keys.items()]
    outcome = cli(
        "replay", tmp_path / "a.bin", "--station=yangjiang", *options, "--json", "--single-process"
    )
    first, second, *_ = outcome.lines("window")
    assert ("misaligned" in second["flags"], second["wind_m_s"]) == (True, None)
    assert ("misaligned" in first["flags"], first["wind_m_s"] is None) == (not from_s,) * 2


def test_real_signals_are_flagged_only_when_they_are_moved(recordings, tmp_path):
    entry = recordings["L1_20211202_084700_4MHz_IQ.bin"]
    direct = np.fromfile(entry["path"], np.int8).reshape(-1, 2)
    options = ["--format=ci8", "--conjugate", "--rate=4e6", "--center", entry["center_hz"]]
    options += [f"--set=satellites.{n}.id={name}" for n, name in enumerate(("G26", "G31"))]
    for late_samples in (0, -1020, 3 * 4000):
        np.stack((direct, np.roll(direct, late_samples, 0)), axis=1).tofile(tmp_path / "a.bin")
        outcome = cli("replay", tmp_path / "a.bin", *options, "--json", "--single-process")
        flags = [each["flags"] for each in outcome.lines("window")]
        assert ["misaligned" in each for each in flags] == [late_samples != 0] * 2


def test_a_slip_is_flagged_though_only_some_of_many_satellites_are_checked():
    sky = [
        {"id": f"C0{n}", "elevation_deg": 28 + n, "azimuth_deg": 102 + 2 * n} for n in range(1, 6)
    ]
    scene = Scene("C01", {}, {"satellites": sky})
    assert scene.flagged_s(scene.sea) == []
    assert scene.flagged_s(scene.late(500, FAULT_S))[0][0] == pytest.approx(FAULT_S, abs=0.5)
