from tests.radio import mock_radio  # noqa: F401
