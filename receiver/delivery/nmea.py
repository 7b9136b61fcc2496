"""The present wind as NMEA 0183, once a second, to TCP clients and UDP addresses.

Sentences carry no time, so a listener takes each for the present. Nothing is ever queued.
"""

import logging
import math
import socket
import threading
import time
from contextlib import suppress
from functools import reduce
from operator import xor

from receiver.core.errors import blaming
from receiver.core.flags import Flag
from receiver.core.results import Result, StationResult
from receiver.core.status import DeliveryStatus, Status
from receiver.station.config import Station

log = logging.getLogger("seaglint")

PERIOD_S, MAX_CLIENTS = 1.0, 32
_KNOT_M_S = 1852 / 3600
_LEAST_LIFE_S, _LIFE_UPDATES = 30.0, 2.5
_SEND_BUFFER_BYTES = 2048
"""Small, so that a client that has stopped reading is dropped with few old winds on their way."""


def sentences(wind: StationResult | None) -> bytes:
    """MWV, MWD and MDA. A fixed station's bow points north, so MWV's angle is the direction.

    Signal K reads an empty angle in a valid MWV as north, so a speed alone goes only in MDA.
    """
    bodies = ["MWV,,T,,N,V"]
    if wind and wind.wind_m_s is not None:
        knots, from_deg = f"{wind.wind_m_s / _KNOT_M_S:.1f}", wind.wind_direction_deg
        angle = "" if from_deg is None else f"{round(from_deg, 1) % 360:.1f}"
        true_wind = f"{angle},T,,M,{knots},N,{wind.wind_m_s:.1f},M"
        if angle:
            bodies = [f"MWV,{angle},T,{knots},N,A", f"MWD,{true_wind}"]
        bodies.append(f"MDA,,I,,B,,C,,C,,,,C,{true_wind}")
    texts = (f"WI{body}".encode() for body in bodies)
    return b"".join(b"$%s*%02X\r\n" % (text, reduce(xor, text)) for text in texts)


class PresentWind:
    """The last update, while it is fresh. Times are monotonic, since a host's date may be wrong."""

    def __init__(self, life_s: float) -> None:
        self._life_s = life_s
        self._held: tuple[StationResult | None, float] = None, -math.inf
        self._lag_s = math.inf
        """From the last update's place in the stream to its arrival."""

    def see(self, update: StationResult, now_s: float) -> None:
        """One that was held up, as the last before a radio's outage is, has aged by that much."""
        lag_s = now_s - update.start_s
        late_s, self._lag_s = max(0.0, lag_s - self._lag_s), lag_s
        is_of_use = Flag.UNCERTAIN not in update.flags
        self._held = update if is_of_use else None, now_s + self._life_s - late_s

    def at(self, now_s: float) -> StationResult | None:
        update, until_s = self._held
        return update if now_s < until_s else None


class NmeaTalker:
    def __init__(self, station: Station) -> None:
        settings, processing = station.nmea, station.processing
        usual_s = max(_LEAST_LIFE_S, _LIFE_UPDATES * min(processing.update_s, processing.window_s))
        self._wind, self._udp = PresentWind(settings.stale_after_s or usual_s), settings.udp
        self.status = DeliveryStatus(name="nmea")
        self._clients: list[socket.socket] = []
        self._listener = None
        if settings.tcp_port:
            address = settings.bind, settings.tcp_port
            family = socket.AF_INET6 if ":" in settings.bind else socket.AF_INET
            with blaming(f"[nmea] cannot listen on {settings.bind}, port {settings.tcp_port}"):
                self._listener = socket.create_server(address, family=family)
            self._listener.setblocking(False)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="nmea", daemon=True)
        self._thread.start()

    def see(self, event: Result | Status) -> None:
        if isinstance(event, StationResult):
            self._wind.see(event, time.monotonic())

    def close(self) -> None:
        self._stop.set()
        self._thread.join(PERIOD_S)

    def _run(self) -> None:
        while not self._stop.wait(PERIOD_S):
            self._accept()
            self._say()
        self._wind = PresentWind(0)
        self._say()
        for each in filter(None, [self._listener, *self._clients]):
            each.close()

    def _accept(self) -> None:
        with suppress(OSError):  # none is waiting
            for _ in range(MAX_CLIENTS if self._listener else 0):
                assert self._listener
                client, _ = self._listener.accept()
                if len(self._clients) >= MAX_CLIENTS:
                    client.close()
                    continue
                client.setblocking(False)
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
                self._clients.append(client)

    def _say(self) -> None:
        text = self._present()
        self._clients = [each for each in self._clients if _told(each, text)]
        fault = None
        for address in self._udp:
            try:
                self._send_datagram(address)
            except (OSError, UnicodeError) as error:
                fault = f"{address}: {getattr(error, 'strerror', None) or error}"
        if bool(fault) != bool(self.status.fault):
            log.warning(f"[nmea] fails: {fault}" if fault else "[nmea] works again")
        self.status.fault = fault

    def _present(self) -> bytes:
        return sentences(self._wind.at(time.monotonic()))

    def _send_datagram(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        family, kind, _, _, target = socket.getaddrinfo(
            host.strip("[]"), port, type=socket.SOCK_DGRAM
        )[0]
        with socket.socket(family, kind) as sender:
            sender.setblocking(False)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sender.sendto(self._present(), target)  # anew, since a name may be slow to resolve


def _told(client: socket.socket, text: bytes) -> bool:
    """If it could not be told at once, it is closed."""
    with suppress(OSError):
        with suppress(BlockingIOError):
            client.recv(1 << 16)  # a chart plotter may talk back
        if client.send(text) == len(text):
            return True
    client.close()
    return False
