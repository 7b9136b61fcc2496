"""A radio's faults through the whole pipeline, in one process."""

import pytest

from receiver.sources.radios import LiveSource
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tests.support import windows


def received(settings, duration_s):
    source = LiveSource(station=load_station("yangjiang", settings))
    stream = source.stream().model_copy(update={"sample_count": round(duration_s * 4.1e6)})
    return list(jobs.run(make_plan(source.station, stream), source, processes=False))


def flags_at(results, time_s):
    return [each for each in windows(results) if each.start_s <= time_s][-1].flags


def test_announced_and_silent_losses_are_counted_and_tracking_goes_on(station):
    faults = "overflow@0.5:41000 jump@1.5:12345 slip@2.5:1 gain@2.6:6"
    radio = {"radio.args.faults": faults, "radio.args.first_count": 2**32 - 4_000_000}
    results = received(station | radio, 5)
    gaps = [each for each in results if each.kind == "gap"]
    assert [round(each.missing_s * 4.1e6) for each in gaps] == [41_000, 12_345]
    assert all("gap" in flags_at(results, each.start_s) for each in gaps)
    locks = [(each.locked, each.cause) for each in results if each.kind == "lock"]
    assert locks == [(True, None), (False, "gap")] * 2 + [(True, None)]
    assert any("gain_changed" in each.flags for each in windows(results))
    assert windows(results)[-2].cn0_dbhz == pytest.approx(44, abs=2)


def test_samples_lost_from_the_sea_channel_alone_give_no_wind(station):
    results = received(station | {"radio.args.faults": "skew@1.2:1020"}, 4)
    late = [each for each in windows(results) if each.start_s > 2]
    assert late
    assert all("misaligned" in each.flags and each.wind_m_s is None for each in late)
