"""The beacons of one signal: when each is searched for, and the channels that follow them."""

import logging
import math
import sys
from dataclasses import dataclass

import numpy as np

from dsp.samples import SampleBuffer, Samples
from dsp.signals import Beacon, Signal, beacons_of, beacons_on
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import Acquisition, acquire, refine, search_samples
from dsp.tracking.channel import Channel, LastEpoch, advance
from dsp.tracking.lock import Loss
from dsp.tracking.track import Track
from receiver.core.messages import Gap, LockChange, Picked
from receiver.station.config import Station
from receiver.station.plan import Plan

log = logging.getLogger("seaglint")

_LISTED_WAITS_S = (0.0, *np.repeat([0.1, 0.2, 0.5, 1.0], 5).tolist(), 2.0)
"""Before each new search for a satellite that the station lists. The last one repeats."""
_PICKED_WAITS_S = (*_LISTED_WAITS_S, 10.0)
_UNKNOWN_WAITS_S = (1.0, 10.0, 60.0, 120.0)
_REAL_AFTER_S, _STEADY_AFTER_S = 0.1, 1.0
_SHORTEST_SEARCH_MS = 4
_TURNS, _TURN_S = 16, 0.5
"""A live run cannot stop to try every code at once, so unknown satellites take turns."""
_COSTLY_CHIPS, _COSTLY_TURN_S, _COSTLY_PATIENCE = 4000, 1.0, 10.0
"""A longer code takes some 0.2 CPU seconds to search. Live, each unknown one has a turn to itself,
and an expected one waits this many times as long between tries."""
_FORETOLD_S = 0.25
"""How long a lost channel's code phase can be carried forward, to within a chip."""
_WIDE_HZ = 55e3
"""A satellite's own Doppler, and an oscillator that is 30 ppm off."""
_WIDE_EVERY = 8
_OWN_DOPPLER_HZ = 5e3
_THRIFTY_CHANNELS, _THRIFTY_UPDATE_S = 5, 10.0
"""Thrift adds a little noise to the echo's shape, and with fewer channels saves little."""

News = Track | LockChange | Gap


@dataclass
class _Wanted:
    due_sample: int
    """Of its next search, if it is not being tracked."""
    waits_s: tuple[float, ...]
    last_epoch: LastEpoch | None = None
    """Before it was lost."""
    misses: int = 0

    def postpone(self, from_sample: int, sample_rate_hz: float, patience: float) -> None:
        wait_s = self.waits_s[0] * (1 if self.is_long_shot else patience)
        self.due_sample = from_sample + round(wait_s * sample_rate_hz)
        self.waits_s = self.waits_s[1:] or self.waits_s

    @property
    def is_long_shot(self) -> bool:
        return self.waits_s == _UNKNOWN_WAITS_S[-len(self.waits_s) :]

    def hurry(self) -> None:
        self.waits_s = _LISTED_WAITS_S[:-1] + self.waits_s[-1:]


class Reach:
    """How far in Doppler to search. Until something is found, it is now and then much further."""

    def __init__(self, station: Station) -> None:
        self._usual_hz = station.max_doppler_hz
        self._may_widen = station.acquisition.max_doppler_hz is None and self._usual_hz < _WIDE_HZ
        self._has_found = False

    def hertz(self, misses: int) -> float:
        is_due = self._may_widen and not self._has_found and misses % _WIDE_EVERY == 1
        return _WIDE_HZ if is_due else self._usual_hz

    def see(self, found: Acquisition) -> None:
        self._has_found, size_hz = True, abs(found.doppler_hz)
        if self._may_widen and size_hz > self._usual_hz:
            self._usual_hz, self._may_widen = _WIDE_HZ, False
            ppm = math.ceil(1e6 * (size_hz + _OWN_DOPPLER_HZ) / found.beacon.signal.carrier_hz)
            log.warning(
                f"{found.beacon.name} is at {found.doppler_hz / 1e3:+.1f} kHz, so the oscillator "
                f"or the centre is far off; frontend.oscillator_ppm = {ppm} would find it at once"
            )


def _is_costly(signal: Signal) -> bool:
    return signal.epoch_chips * signal.code_epochs > _COSTLY_CHIPS


def _costly_turns(plan: Plan) -> dict[Beacon, int]:
    """One round for all such signals, with the systems mixed."""
    signals = (each.signal for each in plan.tunings if _is_costly(each.signal))
    beacons = [beacon for signal in signals for beacon in plan.searched(signal)]
    beacons.sort(key=lambda each: each.satellite.name[1:])
    return {beacon: turn for turn, beacon in enumerate(beacons)}


class Channels:
    def __init__(self, plan: Plan, tuning: Tuning, reach: Reach) -> None:
        self._station, self._tuning, self._reach = plan.station, tuning, reach
        self._lags = plan.direct_lags(tuning.signal)
        waits_s = _LISTED_WAITS_S if plan.listed(tuning.signal) else _UNKNOWN_WAITS_S
        self._wanted = {each: _Wanted(0, waits_s) for each in plan.searched(tuning.signal)}
        self._channels: dict[Beacon, Channel] = {}
        self.shed: dict[Beacon, _Wanted] = {}
        self._takes_turns = plan.stream.windows_on_utc
        self._costly_turns = _costly_turns(plan) if _is_costly(tuning.signal) else {}
        self._patience = _COSTLY_PATIENCE if self._takes_turns and self._costly_turns else 1.0
        self._search_samples = search_samples(tuning, plan.station.acquisition.integration_ms)
        self._may_be_thrifty = (
            plan.station.wind.method == "sea" and plan.update_s >= _THRIFTY_UPDATE_S
        )
        self.margin_samples = self._lags.reach_samples

    def settled_sample(self) -> int:
        settled = (
            self._channels[beacon].settled_sample
            if beacon in self._channels
            else self._due_sample(beacon)
            for beacon in self._wanted
        )
        return min(settled, default=sys.maxsize)

    def is_steady(self, sample: int) -> bool:
        return all(self._age_s(each, sample) > _STEADY_AFTER_S for each in self._channels.values())

    def pick(self, picked: Picked) -> list[LockChange]:
        """Search keenly for a usable satellite, now and then for an unknown one, else never."""
        beacons = beacons_on(picked.satellite, [self._tuning.signal.name])
        if not beacons:
            return []
        (beacon,) = beacons
        self.shed.pop(beacon, None)
        if picked.is_usable is not False:
            waits_s = _PICKED_WAITS_S if picked.is_usable else _UNKNOWN_WAITS_S
            self._wanted[beacon] = _Wanted(picked.sample, waits_s)
            return []
        self._wanted.pop(beacon, None)
        was_tracked = self._channels.pop(beacon, None)
        return [LockChange(beacon.name, picked.sample, Loss.UNUSED)] if was_tracked else []

    @property
    def tracked(self) -> list[Beacon]:
        return list(self._channels)

    def set_aside(self, beacon: Beacon) -> LockChange:
        self.shed[beacon] = self._wanted.pop(beacon)
        sample = self._channels.pop(beacon).settled_sample
        return LockChange(beacon.name, sample, Loss.OVERLOAD)

    def take_back(self, sample: int) -> None:
        """The satellite that was set aside last."""
        beacon, wanted = self.shed.popitem()
        self._wanted[beacon] = _Wanted(sample, wanted.waits_s)

    def step(self, samples: Samples, is_last: bool) -> list[News]:
        """Search and track as far as the samples go. A lost satellite may be regained at once."""
        news = self._advance(samples, list(self._channels.values()))
        while due := self._due_searches(samples.stop_sample, is_last):
            found = self._search(samples, due)
            news += [LockChange(each.beacon.name, each.settled_sample, None) for each in found]
            news += filter(None, map(self._undeclared_gap, found))
            news += self._advance(samples, found)
        if is_last:
            news += filter(None, (channel.flush() for channel in self._channels.values()))
        return news

    def restart(self, first_sample: int, stop_sample: int) -> list[LockChange]:
        """Drop every channel, and search again after the gap."""
        lost = [LockChange(each.name, first_sample, Loss.GAP) for each in self._channels]
        for beacon, wanted in self._wanted.items():
            if was_tracked := beacon in self._channels:
                wanted.hurry()
            wanted.due_sample = max(stop_sample, 0 if was_tracked else wanted.due_sample)
            wanted.last_epoch = None
        self._channels.clear()
        return lost

    def warm_up(self, noise: Samples) -> None:
        """Load or compile every kernel that a search and a channel will call."""
        beacon = beacons_of(self._tuning.signal)[0]
        list(acquire(noise, self._tuning, [beacon], self._station.max_doppler_hz))
        guess = refine(noise, self._tuning, Acquisition(beacon, 0.0, 0, 0.0, 45.0))
        channel = Channel(self._tuning, self._lags, guess)
        buffer = SampleBuffer()
        buffer.append(noise)
        samples = buffer.read(-self.margin_samples, noise.stop_sample)
        list(advance(samples, self._tuning, self._lags, [channel]))

    def _age_s(self, channel: Channel, sample: int) -> float:
        return (sample - channel.acquired_sample) / self._tuning.sample_rate_hz

    def _due_sample(self, beacon: Beacon) -> int:
        wanted = self._wanted[beacon]
        is_costly, turn = beacon in self._costly_turns, self._costly_turns.get(beacon, 0)
        if self._takes_turns and is_costly and wanted.is_long_shot:
            turns, turn_s = len(self._costly_turns), _COSTLY_TURN_S
        elif self._takes_turns and is_costly and wanted.last_epoch is None:
            turns, turn_s = min(len(self._costly_turns), _TURNS), _TURN_S
        elif self._takes_turns and wanted.is_long_shot:
            turn, turns, turn_s = beacon.satellite.prn, _TURNS, _TURN_S
        else:
            return wanted.due_sample
        each = round(turn_s * self._tuning.sample_rate_hz)
        return wanted.due_sample + (turn * each - wanted.due_sample) % (turns * each)

    def _due_searches(self, stop_sample: int, is_last: bool) -> list[Beacon]:
        """The satellites of the earliest search for which there are enough samples."""
        waiting = {
            each: self._due_sample(each) for each in self._wanted if each not in self._channels
        }
        earliest = min(waiting.values(), default=stop_sample)
        needed = self._search_samples
        if is_last:
            needed = min(needed, search_samples(self._tuning, _SHORTEST_SEARCH_MS))
        if earliest + needed > stop_sample:
            return []
        return [beacon for beacon, due_sample in waiting.items() if due_sample == earliest]

    def _search(self, samples: Samples, beacons: list[Beacon]) -> list[Channel]:
        first = self._due_sample(beacons[0])
        stretch = samples.between(first, first + self._search_samples)
        rate = self._station.acquisition.false_alarm_rate
        reach_hz = self._reach.hertz(self._wanted[beacons[0]].misses)
        results = acquire(stretch, self._tuning, beacons, reach_hz, rate)
        for beacon, acquisition in zip(beacons, results, strict=True):
            wanted = self._wanted[beacon]
            if acquisition:
                self._reach.see(acquisition)
                wanted.due_sample = stretch.stop_sample
                moves = self._station.platform.trajectory is not None
                self._channels[beacon] = Channel(self._tuning, self._lags, acquisition, moves)
            else:
                wanted.misses += 1
                wanted.postpone(stretch.stop_sample, self._tuning.sample_rate_hz, self._patience)
        return [self._channels[each] for each in beacons if each in self._channels]

    def _undeclared_gap(self, regained: Channel) -> Gap | None:
        wanted = self._wanted[regained.beacon]
        last, wanted.last_epoch = wanted.last_epoch, None
        if last is None:
            return None
        lost_at = int(last.epoch["first_sample"] + last.epoch["length"])
        is_recent = regained.acquired_sample - lost_at < _FORETOLD_S * self._tuning.sample_rate_hz
        if not (is_recent and (missing := regained.samples_lost_since(last))):
            return None
        wanted.hurry()  # the loss was no fault of the satellite's
        return Gap(lost_at, missing, is_declared=False)

    def _advance(self, samples: Samples, channels: list[Channel]) -> list[News]:
        is_thrifty = self._may_be_thrifty and len(self._channels) >= _THRIFTY_CHANNELS
        news: list[News] = list(advance(samples, self._tuning, self._lags, channels, is_thrifty))
        for channel in channels:
            if channel.loss:
                beacon, lost_at = channel.beacon, channel.settled_sample
                news.append(LockChange(beacon.name, lost_at, channel.loss))
                del self._channels[beacon]
                wanted = self._wanted[beacon]
                wanted.last_epoch = channel.last_good_epoch
                was_real = self._age_s(channel, lost_at) > _REAL_AFTER_S
                if (
                    was_real and wanted.last_epoch is not None
                ) or wanted.waits_s == _UNKNOWN_WAITS_S:
                    wanted.hurry()
                from_sample = max(lost_at, wanted.due_sample)
                wanted.postpone(from_sample, self._tuning.sample_rate_hz, self._patience)
        return news
