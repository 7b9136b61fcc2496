"""The source of a live station."""

import logging
import uuid
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from receiver.core.errors import InputError
from receiver.core.stream import UNKNOWN_LENGTH, Stream
from receiver.sources.blocks import Block
from receiver.sources.radios.feed import Feed, RateLimitedLog, Tuned
from receiver.sources.radios.reception import Assembler, Reception, opened_channels
from receiver.sources.radios.soapy import SoapyFeed, wanted_gain_db
from receiver.station.config import Station

log = logging.getLogger("seaglint")


class LiveSource(BaseModel):
    """The radio or socket that a station's `[radio]` names."""

    model_config = ConfigDict(frozen=True)

    kind: Literal["live"] = "live"
    station: Station

    def stream(self) -> Stream:
        """A radio is opened, to learn what it makes of the settings, and closed again."""
        radio, tuned, is_complex = self.station.radio, self._wanted(), True
        channels = opened_channels(self.station.frontend)
        if radio.address:
            from receiver.sources.radios.gnuradio import Decoder

            is_complex = Decoder(self.station, channels).components == 2
        else:
            with closing(SoapyFeed(self.station, tuned, channels)) as feed:
                self._warn_of_rounding(feed)
                tuned = feed.tuned
        if radio.direct_only_reason:
            log.warning(f"there will be no wind: {radio.direct_only_reason}")
        return Stream(
            name=radio.address or f"{radio.driver} radio",
            fingerprint=uuid.uuid4().hex,
            sample_rate_hz=tuned.sample_rate_hz,
            is_complex=is_complex,
            center_hz=tuned.center_hz,
            sample_count=UNKNOWN_LENGTH,
            is_live=True,
            windows_on_utc=not radio.ignore_clock,
        )

    def blocks(
        self, block_samples: int, is_supervised: bool = False
    ) -> Generator[Block, None, None]:
        """Endless. Lost samples are a jump in `first_sample`, and silence is empty blocks.

        The first sample to arrive is number 0, however long it takes. A supervised process
        may end with an error, where only a new one can open the radio again.
        """
        station, wanted, warnings = self.station, self._wanted(), RateLimitedLog()
        channels = opened_channels(station.frontend)
        open_feed: Callable[[], Feed]
        if station.radio.address:
            from receiver.sources.radios.gnuradio import Decoder, SocketFeed

            decoder = Decoder(station, channels)
            blank = np.empty((0, decoder.components), decoder.dtype)
            open_feed = partial(SocketFeed, station, wanted, decoder, warnings)
        else:
            blank = np.empty((0, 2), np.int8 if station.radio.wire_format == "CS8" else np.int16)
            open_feed = partial(SoapyFeed, station, wanted, channels)
        assembler = Assembler(station.frontend, blank, block_samples)
        radio = station.radio
        may_give_up = is_supervised and radio.reopen_in_new_process
        return Reception(open_feed, assembler, warnings, radio.ignore_clock, may_give_up).blocks()

    def _wanted(self) -> Tuned:
        radio, frontend = self.station.radio, self.station.frontend
        if not (radio.driver or radio.address):
            raise InputError(
                "the station names no radio; set frontend.preset (such as usrp-b210), "
                "radio.driver, or radio.address for GNU Radio"
            )
        if frontend.sample_rate_hz is None or frontend.center_hz is None:
            raise InputError("a live station needs frontend.sample_rate_hz and frontend.center_hz")
        if radio.direct_only_reason and len(opened_channels(frontend)) > 1:
            raise InputError(
                f"this radio cannot measure wind: {radio.direct_only_reason}. To check the direct "
                "signal alone, make frontend.reflected_channel equal to frontend.direct_channel"
            )
        return Tuned(frontend.sample_rate_hz, frontend.center_hz)

    def _warn_of_rounding(self, feed: Feed) -> None:
        wanted = self._wanted()
        settings: list[tuple[str, float | None, float, str]] = [
            ("sample rate", wanted.sample_rate_hz, feed.tuned.sample_rate_hz, "Hz"),
            ("centre", wanted.center_hz, feed.tuned.center_hz, "Hz"),
        ]
        channels = opened_channels(self.station.frontend)
        for channel, gain_db in zip(channels, feed.gains_db(), strict=True):
            asked_db = wanted_gain_db(self.station, channel)
            settings.append((f"gain of channel {channel}", asked_db, gain_db, "dB"))
        for name, asked, got, unit in settings:
            if asked is not None and abs(got - asked) > 0.05:
                log.warning(f"the radio made the {name} {got:.12g} {unit}, not {asked:.12g}")
