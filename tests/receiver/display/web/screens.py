"""A desktop's and a phone's page in one browser. SEAGLINT_SCREENSHOTS=DIR keeps their pictures."""

import os
import re
from pathlib import Path

from playwright.sync_api import TimeoutError as PlaywrightTimeoutError

from receiver.display.figures.printing import NO_STACK_TRACES

PATIENCE_MS = 120_000
_DEVICES = {
    "desktop": {"viewport": {"width": 1280, "height": 720}},
    "phone": {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True},
}
_OVERPRINTED = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((plot) => {
    const frame = plot.getBoundingClientRect();
    const labels = [...plot.querySelectorAll("svg text")]
        .map((text) => [text.textContent, text.getBoundingClientRect()])
        .filter(([words, box]) => words.trim() && box.width);
    const shared = (a, b, from, to) => Math.min(a[to], b[to]) - Math.max(a[from], b[from]);
    const meet = (a, b) => shared(a, b, "left", "right") > 2 && shared(a, b, "top", "bottom") > 2;
    return labels.flatMap(([words, box], n) => [
        ...(box.left < frame.left - 2 || box.right > frame.right + 2 ? [`${words} is cut`] : []),
        ...labels.slice(0, n).filter(([, b]) => meet(box, b)).map(([w]) => `${words} over ${w}`),
    ]);
})"""


class Screen:
    def __init__(self, context, name):
        self.name, self.is_phone = name, name == "phone"
        self.page, self.faults, self.requests = context.new_page(), [], []
        self.page.set_default_timeout(PATIENCE_MS)
        self.page.add_init_script(NO_STACK_TRACES)
        self.page.on("pageerror", self.faults.append)
        self.page.on("console", self._hear)
        self.page.on("request", lambda request: self.requests.append(request.url))

    def _hear(self, said):
        if not said.text.startswith("Failed to load resource"):  # as it should, with no server
            self.faults.append(said.text)

    def says(self, selector, words):
        """Playwright's own `expect` describes the whole page at each try, which is slow."""
        pattern = getattr(words, "pattern", None) or re.escape(words)
        text = "document.querySelector(selector)?.textContent.replace(/\\s+/g, ' ') ?? ''"
        try:
            self.until(
                f"([selector, pattern]) => RegExp(pattern).test({text})", [selector, pattern]
            )
        except PlaywrightTimeoutError:
            said = self.page.evaluate(f"selector => {text}", selector)
            raise AssertionError(f"on the {self.name}, {selector} says {said!r}") from None

    def until(self, condition, argument=None):
        self.page.wait_for_function(condition, arg=argument, polling=250)

    def press(self, name):
        button = self.page.get_by_role("button", name=name, exact=True)
        (button.tap if self.is_phone else button.click)()

    def traces(self, panel, condition="true"):
        """Scrolls to a plot, and gives its `data` once that or its `layout` meets the condition."""
        self.page.locator(f"#{panel}").evaluate("each => each.scrollIntoView({block: 'center'})")
        plot = f"document.querySelector('#{panel} [aria-busy=false] .plot:not([hidden])')"
        self.until(
            f"() => {{ const {{data, layout}} = {plot} ?? {{}}; return data && ({condition}) }}"
        )
        return self.page.evaluate(f"{plot}.data")

    def place(self, selector, share):
        """On the screen, so far across a plot's frame."""
        frame = self.page.locator(f"{selector} .nsewdrag").first
        frame.evaluate("each => each.scrollIntoView({block: 'center'})")
        box = frame.bounding_box()
        return box["x"] + share * box["width"], box["y"] + box["height"] / 2

    def pick(self, selector, share):
        touch = self.page.touchscreen.tap if self.is_phone else self.page.mouse.click
        touch(*self.place(selector, share))

    def scrolls_by_a_swipe_on(self, selector):
        x, y = self.place(selector, 0.5)
        before = self.page.evaluate("scrollY")
        touch = self.page.context.new_cdp_session(self.page)
        for kind, rise in ("Start", 0), ("Move", 30), ("Move", 80), ("Move", 80), ("End", None):
            points = [] if rise is None else [{"x": x, "y": y - rise}]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        self.until("before => scrollY > before + 30", before)

    def check_fit(self, picture):
        """Nothing sticks out sideways, and no label of a plot is cut or lies over another."""
        if folder := os.environ.get("SEAGLINT_SCREENSHOTS"):
            self.page.screenshot(path=Path(folder) / f"{picture}-{self.name}.png", full_page=True)
        width = self.page.evaluate("document.documentElement.scrollWidth")
        assert width <= self.page.viewport_size["width"]
        faults = self.page.evaluate(_OVERPRINTED)
        assert not faults, faults

    def clear(self):
        """For the next test. The last may have met no error, and asked no other site."""
        self.page.goto("about:blank")
        self.page.unroute_all()
        self.page.context.set_offline(False)
        faults, requests = self.faults[:], self.requests[:]
        del self.faults[:], self.requests[:]
        own = "http://127.0.0.1:", "file:", "data:", "blob:"
        assert [url for url in requests if not url.startswith(own)] == []
        assert faults == []


def both_screens(browser):
    """Their clocks are not in UTC. A window costs Chromium 2 s, so tests share these."""
    return [
        Screen(browser.new_context(timezone_id="Asia/Shanghai", **device), name)
        for name, device in _DEVICES.items()
    ]
