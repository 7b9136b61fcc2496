"""Observations, the present wind and the station's state, published to an MQTT broker."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from receiver.core.errors import InputError
from receiver.core.results import ObservationResult, Result, StationResult
from receiver.core.status import Status
from receiver.delivery.access import read_secret, tls_context
from receiver.station.config import Station
from receiver.station.config.delivery import PASSWORD_VARIABLE

_KEEPALIVE_S, _ANSWER_S, _TURN_S = 30, 20.0, 0.2
_CONNECTION = 0
"""In place of a message's number, which is never 0."""


class MqttLink:
    """paho's own thread and queue are not used: it would hold observations, and reorder them."""

    name, batch = "mqtt", 1

    def __init__(self, station: Station) -> None:
        self._settings = settings = station.mqtt
        self._site, self.secret = station.site.name, read_secret(PASSWORD_VARIABLE)
        if self.secret and not settings.username:
            raise InputError(f"{PASSWORD_VARIABLE} is set, but mqtt.username is not")
        self._tls = tls_context("mqtt.ca_file", settings.ca_file) if settings.tls else None
        self._answers: dict[int, ReasonCode] = {}
        self._wind: deque[StationResult] = deque(maxlen=1)
        self._alarms: list[dict[str, Any]] = []
        self._said_state = ""

    def see(self, event: Result | Status) -> None:
        if isinstance(event, StationResult):
            self._wind.append(event)
        elif isinstance(event, Status):
            self._alarms = [each.model_dump() for each in event.alarms]

    @contextmanager
    def connected(self) -> Iterator[None]:
        settings, self._client = self._settings, self._new_client()
        port = settings.port or (8883 if settings.tls else 1883)
        try:
            self._client.connect(str(settings.host).strip("[]"), port, _KEEPALIVE_S)
            self._await(_CONNECTION, "the connection")
            self._wind.clear()  # it may be as old as the outage
            self._said_state = ""
            self._say_state("running")
            yield
            self._say_state("stopped")
            self._client.disconnect()
        finally:
            if socket := self._client.socket():  # with no goodbye, the broker publishes the will
                socket.close()

    def send(self, observations: Sequence[ObservationResult]) -> None:
        for each in observations:
            self._publish_retained("observation", json.dumps(each.to_dict()))

    def tend(self, news: threading.Event) -> None:
        self._say_state("running")
        if self._wind:
            self._client.publish(self._topic("wind"), json.dumps(self._wind.pop().to_dict()))
        self._turn()

    def _new_client(self) -> Client:
        settings = self._settings
        protocol = MQTTv5 if settings.protocol == "5" else MQTTv311
        client = Client(CallbackAPIVersion.VERSION2, protocol=protocol, reconnect_on_failure=False)
        if self._tls:
            client.tls_set_context(self._tls)
        if settings.username:
            client.username_pw_set(settings.username, self.secret or None)
        client.will_set(self._topic("state"), self._state("lost", []), qos=1, retain=True)
        answers = self._answers = {}
        client.on_connect = lambda _c, _u, _f, code, _p: answers.update({_CONNECTION: code})
        client.on_publish = lambda _c, _u, number, code, _p: answers.update({number: code})
        return client

    def _topic(self, leaf: str) -> str:
        return f"{self._settings.topic}/{leaf}"

    def _state(self, state: str, alarms: list[dict[str, Any]]) -> str:
        return json.dumps({"kind": "state", "name": self._site, "state": state, "alarms": alarms})

    def _say_state(self, state: str) -> None:
        if (text := self._state(state, self._alarms)) != self._said_state:
            self._publish_retained("state", text)
            self._said_state = text

    def _publish_retained(self, leaf: str, text: str) -> None:
        self._answers.clear()  # numbers come round again
        message = self._client.publish(self._topic(leaf), text, qos=1, retain=True)
        self._await(message.mid, self._topic(leaf))

    def _await(self, number: int, what: str) -> None:
        deadline_s = time.monotonic() + _ANSWER_S
        while number not in self._answers:
            if time.monotonic() > deadline_s:
                raise TimeoutError(f"the broker gave no answer in {_ANSWER_S:g} s")
            self._turn(lambda: number in self._answers)
        if (answer := self._answers[number]).is_failure:
            raise ConnectionError(f"the broker refused {what}: {answer}")

    def _turn(self, is_answered: Callable[[], bool] = lambda: False) -> None:
        """A broker that refuses also hangs up, and its reason is the more telling."""
        if self._client.loop(_TURN_S) and not is_answered():
            hint = "" if self._said_state else "; check mqtt.port, mqtt.tls and mqtt.protocol"
            raise ConnectionError(f"the broker hung up{hint}")
