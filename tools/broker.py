"""A mosquitto of our own on a free loopback port, and a subscriber that misses nothing."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion

LOOPBACK = "127.0.0.1"
MOSQUITTO = shutil.which("mosquitto", path=f"{os.environ.get('PATH')}:/usr/sbin")


def free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as listener:
        return int(listener.getsockname()[1])


def wait_until(is_met: Callable[[], object], timeout_s: float = 90) -> None:
    deadline_s = time.monotonic() + timeout_s
    while not is_met():
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"not met in {timeout_s:g} s")
        time.sleep(0.02)


class Broker:
    """It keeps its subscribers' sessions while it is stopped. `more` is of its configuration."""

    def __init__(self, folder: Path, more: str = "") -> None:
        self.port, self._config = free_port(), folder / "mosquitto.conf"
        self._config.write_text(
            f"per_listener_settings true\nuser {getpass.getuser()}\nlog_dest none\n"
            f"persistence true\npersistence_location {folder}/\n"
            f"listener {self.port} {LOOPBACK}\nallow_anonymous true\n{more}\n"
        )

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        if not MOSQUITTO:
            raise FileNotFoundError("mosquitto is not installed")
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._config])
        wait_until(self._is_listening)

    def stop(self) -> None:
        self._process.terminate()
        self._process.wait()

    def _is_listening(self) -> bool:
        if self._process.poll() is not None:
            raise ChildProcessError("mosquitto did not start")
        with suppress(ConnectionError), socket.create_connection((LOOPBACK, self.port)):
            return True
        return False


class Subscriber:
    def __init__(self, broker: Broker, name: str = "subscriber") -> None:
        self.messages: list[MQTTMessage] = []
        self._client = client = Client(CallbackAPIVersion.VERSION2, name, clean_session=False)
        subscribed: list[bool] = []
        client.on_connect = self._subscribe
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.reconnect_delay_set(1, 1)
        client.connect(LOOPBACK, broker.port)
        client.loop_start()
        wait_until(lambda: subscribed)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.disconnect()
        self._client.loop_stop()

    def of(self, leaf: str) -> list[dict[str, Any]]:
        """The JSON on a topic. QoS 1 may repeat a message, and that counts once."""
        texts = [each.payload for each in list(self.messages) if each.topic.endswith(f"/{leaf}")]
        return [json.loads(text) for n, text in enumerate(texts) if texts[n - 1 : n] != [text]]

    def _subscribe(self, client: Client, _data: object, flags: Any, *_: object) -> None:
        if not flags.session_present:  # or the retained messages would come again
            client.subscribe("#", qos=1)
