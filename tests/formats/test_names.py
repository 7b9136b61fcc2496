"""A program written against a release keeps working, and an installation has what it imports."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import seaglint
from tests.formats.names import present_names
from tests.formats.runs import released_names

ROOT = Path(__file__).parents[2]


def test_no_released_name_has_gone():
    """Add to released.txt at each release. Never take a name out of it."""
    present = present_names()
    gone = {group: names - present.get(group, set()) for group, names in released_names().items()}
    assert {"kind window", "route /health", "metrics gauge", "export csv station"} <= set(gone)
    assert {group: names for group, names in gone.items() if names} == {}


def test_the_manual_lists_exactly_the_public_api():
    opening = (ROOT / "docs/python.md").read_text().split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?`) \|", opening, re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)", " ".join(cells))) == sorted(seaglint.__all__)


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (each.name.split(".")[0] for each in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_the_dependencies_are_what_the_source_imports():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, own = settings["project"], settings["tool"]["hatch"]["build"]["targets"]["wheel"]
    paths = (path for name in own["packages"] for path in (ROOT / name).rglob("*.py"))
    modules = {name for path in paths for name in imported_by(path)}
    others, providers = (
        modules - {*own["packages"], *sys.stdlib_module_names},
        packages_distributions(),
    )
    needed = {providers.get(name, [name])[0].lower().replace("_", "-") for name in others}
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + extras["archives"] + extras["figures"]
    assert needed | {"tzdata"} == {re.split("[<=>]", each)[0] for each in declared}  # for zoneinfo
