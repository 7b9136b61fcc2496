"""The `[radio]` section: where a live station's samples come from."""

from receiver.config.values import Section


class Radio(Section):
    pass
