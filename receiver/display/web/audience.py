"""The pages that are open. A dashboard that ends with its run lets them take the last results."""

import threading
import time

MOST_WAIT_S = 10.0
_ABSENT_AFTER_S = 15.0
"""An open page asks every second."""
_MOST_PAGES = 100


class Audience:
    def __init__(self) -> None:
        self.is_closing = False
        self._heard_s: dict[str, float] = {}
        self._changed = threading.Condition()

    def hear(self, page: str) -> None:
        with self._changed:
            self._heard_s = self._present()
            if page and len(self._heard_s) < _MOST_PAGES:
                self._heard_s[page[:40]] = time.monotonic()

    def let_go(self, page: str) -> None:
        """It has been shut, or has all that there will be."""
        with self._changed:
            self._heard_s.pop(page[:40], None)
            self._changed.notify_all()

    def see_off(self) -> None:
        """Returns when no page is left, or after `MOST_WAIT_S`."""
        with self._changed:
            self.is_closing = True
            self._changed.wait_for(lambda: not self._present(), MOST_WAIT_S)

    def _present(self) -> dict[str, float]:
        since_s = time.monotonic() - _ABSENT_AFTER_S
        return {page: heard_s for page, heard_s in self._heard_s.items() if heard_s > since_s}
