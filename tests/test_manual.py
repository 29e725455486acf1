"""The manual's examples run, its links lead somewhere, and its public names are described."""

import importlib
import inspect
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.risk.test_cli import aad

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_links(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    exec("\n".join(blocks(page, "python")), {"__name__": __name__})
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in linked.read_text(encoding="utf-8").lower(), anchor


def test_the_readme_shows_real_output(capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    command_output, python_output = blocks(PAGES[0], "text")
    printed = aad("risk", "examples/market.csv", "examples/trades.csv", "--fixings", "examples/fixings.csv").stdout
    for excerpt in command_output.split("...\n"):
        assert " ".join(excerpt.split()) in " ".join(printed.split())
    exec(blocks(PAGES[0], "python")[0], {})
    assert capsys.readouterr().out.split() == python_output.split()


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebook_runs_and_draws(path):
    notebook = NotebookClient(
        nbformat.read(path, 4), timeout=600, resources={"metadata": {"path": path.parent}}
    ).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("package", ["aad_kernels", "aad_models", "aad_calibration", "aad_risk", "aad_risk.plots"])
def test_public_names_have_docstrings(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        if callable(thing := getattr(module, name)):
            # A dataclass with none is given its signature.
            assert not re.fullmatch(rf"({name}\(.*\))?", inspect.getdoc(thing) or ""), name
