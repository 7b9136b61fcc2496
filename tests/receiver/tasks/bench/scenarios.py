"""A station and scenarios that are quick to simulate."""

from receiver.station.config import load_station
from receiver.tasks.bench.scenario import Scenario

RATE_HZ = 2.1e6
FRONTEND = {"sample_rate_hz": RATE_HZ, "center_hz": 1561.098e6, "bandwidth_hz": 2e6}
SETTINGS = {f"frontend.{key}": value for key, value in FRONTEND.items()}


def small_station(**frontend):
    return load_station("yangjiang", SETTINGS | {f"frontend.{k}": v for k, v in frontend.items()})


def scenario(duration_s, scene=None, **tables):
    return Scenario(version=1, scene={"duration_s": duration_s} | (scene or {}), **tables)


def typed(settings):
    return [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
