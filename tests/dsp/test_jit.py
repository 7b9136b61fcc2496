import inspect
import subprocess
import sys
from pathlib import Path

import dsp.tracking.loops
from dsp import vectors
from dsp.jit import _source_of_imported_kernels

KERNEL = "from dsp.jit import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"


def test_a_cached_kernel_follows_a_change_to_one_that_it_calls(tmp_path):
    """As an upgrade may change one file and not the other."""
    outer = KERNEL.format(imports="from inner import inner", name="outer", value="inner()")
    (tmp_path / "outer.py").write_text(outer)
    program = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"
    options = {"cwd": tmp_path, "env": {"PYTHONPATH": str(Path(dsp.__file__).parents[1])}}
    for value, cache_hits in (1, 0), (1, 1), (22, 0):
        (tmp_path / "inner.py").write_text(KERNEL.format(imports="", name="inner", value=value))
        printed = subprocess.check_output([sys.executable, "-c", program], text=True, **options)
        assert printed.split() == [str(value), str(cache_hits)]


def test_the_cache_of_a_kernel_that_uses_vectors_follows_their_source():
    assert inspect.getsource(vectors) in _source_of_imported_kernels("dsp.tracking.loops")
    assert inspect.getsource(vectors) in _source_of_imported_kernels(
        "dsp.correlators.carrier_wipeoff"
    )
