import os

import pytest

from tools.broker import MOSQUITTO

needs_mosquitto = pytest.mark.skipif(
    not (MOSQUITTO or os.environ.get("CI")), reason="mosquitto is not installed"
)
