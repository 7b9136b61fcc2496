import pytest

from receiver.delivery import courier, nmea
from receiver.station.config.delivery import PASSWORD_VARIABLE, TOKEN_VARIABLE


@pytest.fixture(autouse=True)
def _quick_and_with_no_secrets(monkeypatch):
    monkeypatch.setattr(courier, "_FIRST_RETRY_S", 0.05)
    monkeypatch.setattr(courier, "_LAST_RETRY_S", 0.1)
    monkeypatch.setattr(nmea, "PERIOD_S", 0.05)
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    monkeypatch.delenv(TOKEN_VARIABLE, raising=False)
