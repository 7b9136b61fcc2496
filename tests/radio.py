"""The mock radio, as a fixture: `from tests.radio import mock_radio`."""

import os
from pathlib import Path

import pytest

from receiver.core.errors import SeaglintError
from receiver.sources.radios.soapy import load_soapy
from tools.mock_radio import build

MOCK_FOLDER = Path(__file__).parents[1] / ".pytest_cache" / "mock_radio"


@pytest.fixture(scope="session")
def mock_radio():
    """Sets, and gives, the environment in which SoapySDR loads the mock and nothing else."""
    try:
        environment = build(MOCK_FOLDER)
        os.environ.update(environment)  # for good: SoapySDR reads it once in a process
        load_soapy()
    except SeaglintError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    return environment
