"""The notebook runs in Jupyter's own kernel, and uses public names alone."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import seaglint

ROOT = Path(__file__).parents[2]
CHECK = "print(float(spectrum.density.integrate('doppler_hz')) / window.power.max())"


def test_it_goes_from_an_array_to_a_figure(tmp_path, monkeypatch):
    notebook = nbformat.read(ROOT / "examples/doppler_spectrum.ipynb", as_version=4)
    code = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "code")
    assert set(re.findall(r"\bseaglint\.(\w+)", code)) <= set(seaglint.__all__)
    assert not re.search(r"(from|import) (dsp|receiver|hw_configs|seaglint\.)|from seaglint", code)

    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook.cells.append(nbformat.v4.new_code_cell(CHECK))
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    *_, drawn, checked = notebook.cells
    assert "image/png" in drawn.outputs[-1].data
    assert float(checked.outputs[0].text) == pytest.approx(1, abs=0.3)
    assert (tmp_path / "doppler.pdf").read_bytes().startswith(b"%PDF")
