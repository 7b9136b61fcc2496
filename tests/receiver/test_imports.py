import subprocess
import sys


def test_only_the_stages_that_correlate_load_numba_and_none_loads_a_plotter():
    program = """
import sys
import receiver.runtime.wire, receiver.stages.source
import receiver.stages.averager, receiver.stages.sinks
print("numba" in sys.modules)
import receiver.stages.tracker, receiver.stages.reflector
print("numba" in sys.modules, *{"pandas", "xarray", "matplotlib", "plotly"} & set(sys.modules))
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert printed.stdout.split() == ["False", "True"], printed.stderr
