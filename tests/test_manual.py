"""The manual's code runs, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest
from running import run_example

ROOT = Path(__file__).parents[1]


PAGES = ["environments", "evaluation", "exploitability", "handover", "balancing", "rendering", "views", "reproduction"]
PAGES += ["association", "bidding"]


@pytest.mark.parametrize("page", [f"docs/{name}.md" for name in PAGES])
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    """tests/integrations runs the code that needs a trainer, such as the README's."""
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    for block in (block for block in blocks if "stable_baselines3" not in block):
        run_example(block, page, tmp_path)


@pytest.mark.parametrize(("example", "text"), [("scripted_episode", "Settled in round 8"), ("own_policy", "haggler")])
def test_an_example_runs(example, text, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    assert text in capsys.readouterr().out


def test_every_link_leads_to_a_file():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/tutorials/*.md")]
    prose = {page: re.sub(r"```.*?```|`.*?`", "", page.read_text("utf-8"), flags=re.DOTALL) for page in pages}
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[)#]", prose[page])]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
    assert set(pages[1:]) <= {ROOT / link for page, link in links if page == pages[0]}
