import re
from pathlib import Path

import pytest

from ua_env import baselines

GUIDE = Path(__file__).parents[2] / "docs" / "training.md"
BLOCKS = re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)
TRAINERS = ["stable_baselines3", "torchrl", "benchmarl", "ray", "torch", "minari"]


@pytest.mark.parametrize(
    "trainer", [pytest.param(name, marks=[pytest.mark.ray] if name == "ray" else []) for name in TRAINERS]
)
def test_the_guides_code_runs(trainer, request, tmp_path, monkeypatch, capsys):
    block = dict(zip(TRAINERS, BLOCKS, strict=True))[trainer]
    assert trainer in block
    assert trainer == "ray" or "rllib" not in block
    pytest.importorskip(trainer)
    if trainer == "ray":
        request.getfixturevalue("ray_cluster")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    names = {}
    exec(compile(block, GUIDE.name, "exec"), names)
    assert any(capsys.readouterr())
    if trainer == "torch":

        def without_statistics(observation):
            return names["policy"](observation * names["std"] + names["mean"])

        without_statistics.batched = True
        reports = (
            baselines.evaluate("association", "small", user=each) for each in (names["policy"], without_statistics)
        )
        stated = re.search(r"scores (\S+)\. Without `mean` and `std` it would score (\S+),", GUIDE.read_text("utf-8"))
        assert [each["score"].mean() for each in reports] == pytest.approx(list(map(float, stated.groups())), abs=0.05)
