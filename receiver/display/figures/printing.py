"""A written page as PNG or PDF, drawn by the installed Chromium, headless and off the network."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from receiver.core.errors import InputError, SeaglintError

if TYPE_CHECKING:
    from playwright.sync_api import Browser

SUFFIXES = (".png", ".pdf")
CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]
NO_STACK_TRACES = "delete Error.stackTraceLimit"
"""For a page's start. Playwright's debugger makes Chromium parse plotly.js three more times, to
number the lines of errors that it throws and catches as it loads. An ordinary browser does not."""
_WIDTH_PX, _A4_SCALE, _PIXELS_PER_PX = 1140, 0.62, 2
_DRAWING_MS = 300_000


def require_browser(path: Path) -> None:
    """Refuse a picture that could not be drawn, before the work that fills it."""
    if find_spec("playwright") is None or CHROMIUM is None:
        raise InputError(
            f"{path.name} needs Chromium and `pip install 'seaglint[figures]'`; a name that ends "
            "in .html needs neither"
        )


@contextmanager
def chromium() -> Iterator["Browser"]:
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET) as browser,
    ):
        yield browser


def printed(page: str, path: Path) -> bytes:
    """One tall PNG, or a PDF of A4 pages with the figures as vectors, as `path` ends."""
    require_browser(path)
    from playwright.sync_api import Error

    try:
        with chromium() as browser, tempfile.TemporaryDirectory(prefix="seaglint-") as folder:
            (source := Path(folder, "page.html")).write_text(page, "utf-8", errors="replace")
            tab = browser.new_page(
                viewport={"width": _WIDTH_PX, "height": 300},
                device_scale_factor=_PIXELS_PER_PX,
                offline=True,
            )
            tab.set_default_timeout(_DRAWING_MS)
            tab.add_init_script(NO_STACK_TRACES)
            tab.emulate_media(media="print")
            tab.goto(source.as_uri())
            tab.wait_for_selector("body[data-drawn]", state="attached")
            if path.suffix.lower() == ".png":
                return tab.screenshot(full_page=True)
            margin = {"top": "12mm", "bottom": "12mm", "left": "11mm", "right": "11mm"}
            return tab.pdf(format="A4", scale=_A4_SCALE, margin=margin, print_background=True)  # type: ignore[arg-type]
    except Error as error:
        raise SeaglintError(
            f"Chromium could not draw {path}: {error.message.splitlines()[0]}"
        ) from None
