"""The outputs that a station's file asks for."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Protocol

from receiver.core.errors import InputError
from receiver.core.results import Result, StationResult
from receiver.core.status import DeliveryStatus, Status
from receiver.delivery.courier import Courier, Link
from receiver.delivery.nmea import NmeaTalker
from receiver.station.config import Station


class Output(Protocol):
    status: DeliveryStatus

    def see(self, event: Result | Status) -> None:
        """It never waits."""

    def close(self) -> None: ...


class Outputs:
    """A sink of a live run. What is wrong on this host is refused at once; the rest is outlived."""

    def __init__(self, station: Station, out: Path | None) -> None:
        links = _links(station)
        if links and out is None:
            raise InputError(f"[{links[0].name}] needs --out DIR, where observations wait for it")
        self._outputs: list[Output] = []
        self._status: Status | None = None
        with ExitStack() as cleanup:
            if station.nmea.tcp_port or station.nmea.udp:
                self._outputs.append(cleanup.enter_context(closing(NmeaTalker(station))))
            for link in links:
                assert out
                self._outputs.append(cleanup.enter_context(closing(Courier(link, out))))
            self._cleanup = cleanup.pop_all()

    def see(self, event: Result | Status) -> None:
        if isinstance(event, Status):
            self._status = event
            event.deliveries = [each.status.model_copy() for each in self._outputs]
        elif isinstance(event, StationResult) and not (self._status and self._status.is_live):
            return  # another host plays a recording, whose wind is not the present one
        for output in self._outputs:
            output.see(event)

    def close(self) -> None:
        self._cleanup.close()


def _links(station: Station) -> list[Link]:
    """Each is imported only if it is wanted, so that other runs start no slower."""
    links: list[Link] = []
    if station.mqtt.host:
        from receiver.delivery.mqtt import MqttLink

        links.append(MqttLink(station))
    if station.influx.url:
        from receiver.delivery.influx import InfluxLink

        links.append(InfluxLink(station))
    return links
