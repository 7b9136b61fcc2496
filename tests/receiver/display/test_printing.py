import matplotlib.image
import numpy as np
import pytest

from receiver.display.figures import printing
from receiver.display.figures.page import write_page
from tests.support import cli


@pytest.mark.skipif(not printing.CHROMIUM, reason="Chromium is not installed")
def test_a_page_is_saved_as_png_with_its_figure_drawn(tmp_path):
    bar = {"data": [{"type": "bar", "y": [1], "marker": {"color": "#00ff00"}}], "layout": {}}
    write_page(tmp_path / "page.PNG", "A bar", [bar])
    pixels = matplotlib.image.imread(tmp_path / "page.PNG")[..., :3]
    assert np.all(pixels == (0, 1, 0), axis=-1).mean() > 0.3


def test_with_no_browser_a_picture_is_refused_before_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(printing, "CHROMIUM", None)
    outcome = cli("report", tmp_path, tmp_path / "report.pdf")
    assert (outcome.status, "needs Chromium" in outcome.stderr) == (2, True)
