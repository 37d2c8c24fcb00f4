import re
from pathlib import Path

import pytest


@pytest.mark.parametrize("page", ["handover", "balancing", "rendering"])
def test_the_code_on_a_page_runs(page, capsys, tmp_path, monkeypatch):
    text = (Path(__file__).parents[1] / "docs" / f"{page}.md").read_text(encoding="utf-8")
    (block,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    exec(compile(block, page, "exec"), {})
    assert capsys.readouterr().out or (tmp_path / "last-round.png").exists()
