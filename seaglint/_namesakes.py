"""Python looks beside a script first, so a user's `dsp.py` there would be taken for our package.

Loading ours instead would only break the user's own `import dsp`, and less plainly.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]


def _namesakes() -> list[tuple[str, str]]:
    """Our packages' names that lead elsewhere, and where."""
    specs = filter(None, map(find_spec, ("dsp", "receiver", "hw_configs")))
    return [
        (spec.name, spec.origin)
        for spec in specs
        if spec.origin and Path(spec.origin).resolve().parent != _ROOT / spec.name
    ]


# `python -m seaglint` runs none of the user's modules, so it can do without the working folder.
_module = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else None
if _module == "seaglint" and not sys.flags.safe_path and _namesakes():
    del sys.path[0]

for _name, _origin in _namesakes():
    raise ImportError(
        f"{_origin} has the name of seaglint's own package `{_name}`, and Python finds it first. "
        f"Rename it, to my_{_name} for example, and start Python again."
    )
