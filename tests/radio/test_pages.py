"""The code on the model's pages runs."""

import re
from pathlib import Path

import pytest

from ua_env import Network, Scenario

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("page", ["model.md", "layouts.md", "radio-maps.md"])
def test_each_example_builds_a_network(page):
    for block in blocks(page, "python"):
        names = {}
        exec(compile(block, page, "exec"), names)
        assert isinstance(names["network"], Network)


def test_the_scenario_file_opens(tmp_path):
    (tmp_path / "page.toml").write_text(blocks("layouts.md", "toml")[0])
    scenario = Scenario.load(tmp_path / "page.toml")
    assert (scenario.layout.rings, scenario.layout.spacing, scenario.channel.indoors.share) == (2, 400, 0.5)
