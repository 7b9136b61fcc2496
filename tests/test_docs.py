"""A reader can follow every link and path, and type every option, that the manual gives."""

import re
import tomllib
from pathlib import Path

import pytest
import typer

from receiver.cli import app

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")])
CODE = re.compile(r"^```.*?^```", re.MULTILINE | re.DOTALL)
SOURCE_PATH = re.compile(
    r"(?<![\w/.-])(?:(?:dsp|receiver|seaglint|hw_configs|tools|tests|\.ci)/[\w./-]*\w|\w+\.py\b)"
)


def prose(page):
    return CODE.sub("", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def links(page):
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / name).resolve() if name else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_the_sources_that_are_named_exist():
    named = {
        (page.name, path)
        for page in [*PAGES, *(ROOT / "docs/images").glob("*.svg")]
        for path in SOURCE_PATH.findall(page.read_text("utf-8"))
    }
    assert ("CONTRIBUTING.md", "dsp/jit.py") in named
    assert not {(page, path) for page, path in named if not (ROOT / path).exists()}


def test_the_modules_that_are_run_exist():
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    modules = set(re.findall(r"python -m ([a-z_.]+[a-z])\b(?!\.NAME)", text))
    assert "tools.benchmark" in modules
    paths = [ROOT / module.replace(".", "/") for module in modules]
    assert not [path for path in paths if not (path.is_dir() or path.with_suffix(".py").exists())]


def test_the_examples_import_what_exists():
    code = "\n".join(block for page in PAGES for block in CODE.findall(page.read_text("utf-8")))
    imports = re.findall(r"^from (?:dsp|receiver|seaglint)\b.* import .*", code, re.MULTILINE)
    assert imports
    exec("\n".join(imports), {})


def test_the_picture_of_the_layers_is_the_import_contract():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]
    (layers,) = (each["layers"] for each in contracts["contracts"] if "containers" in each)
    picture = (ROOT / "docs/images/layers.svg").read_text("utf-8")
    assert re.findall(r'class="package".*?>(\w+)<', picture) == re.findall(r"\w+", " ".join(layers))


def test_the_contents_list_every_page():
    contents = ROOT / "docs/README.md"
    listed = {target for target, _ in links(contents)}
    assert set((ROOT / "docs").rglob("*.md")) - listed == {contents}


def test_the_examples_use_real_commands_and_options():
    commands = typer.main.get_command(app).commands
    code = "\n".join(block for page in PAGES for block in CODE.findall(page.read_text("utf-8")))
    examples = re.findall(r"^[$ ]*seaglint (\w+)([^#\n]*)", code.replace("\\\n", ""), re.MULTILINE)
    assert {name for name, _ in examples} >= {"demo", "replay", "run"}
    for name, words in examples:
        known = {word for each in commands[name].params for word in each.opts + each.secondary_opts}
        assert set(re.findall(r"--[\w-]+", words)) <= known, f"seaglint {name}{words}"


def test_the_readme_quotes_its_figures_from_the_pages_that_it_names():
    section = prose(ROOT / "README.md").split("## Figures\n")[1].split("\n## ")[0]
    claims = section.split("\n- ")[1:]
    assert claims
    for claim in claims:
        page = ROOT / re.search(r"\]\(([^)#]+)", claim)[1]
        quoted, measured = (set(re.findall(r"\d+\.\d+", text)) for text in (claim, prose(page)))
        assert quoted
        assert quoted <= measured, page.name
