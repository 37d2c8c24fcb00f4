"""The tutorials print what their pages show, and open as notebooks. tests/integrations runs the one that trains."""

import runpy
from pathlib import Path

import nbformat
import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "tutorials.py"))
FOLDER = SCRIPT["FOLDER"]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("name", ["paper", "market", "city"])
def test_a_tutorial_prints_and_draws_what_its_page_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (FOLDER / f"{name}.md").read_text("utf-8")
    assert SCRIPT["with_output"](page) == page
    assert {path.name for path in tmp_path.glob("*.png")} == set(SCRIPT["PICTURE"].findall(page)) != set()


@pytest.mark.parametrize("name", ["paper", "training", "market", "city"])
def test_a_notebook_is_valid_and_holds_its_page(name):
    text = (FOLDER / f"{name}.ipynb").read_text("utf-8")
    nbformat.validate(nbformat.reads(text, as_version=4))
    assert text == SCRIPT["notebook"]((FOLDER / f"{name}.md").read_text("utf-8"))
