"""A program written against the release keeps working: every name, parameter, default and flag is still there."""

import json
import pkgutil
import re
from pathlib import Path

import pytest
from expected import PAPERS_INTERFERENCE
from released.surface import surface

HERE = Path(__file__).parent


def breaks(old, new):
    """How a call that suited the old parameters could fail on the new."""
    positional = [each for each in old if each[0] != "*"]
    problems = [f"{a} became {b}" for a, b in zip(positional, new, strict=False) if a not in (b, b.partition("=")[0])]
    names = {each.lstrip("*") for each in new} | {each.lstrip("*").partition("=")[0] for each in new}
    problems += [f"{each} is gone" for each in old if each.lstrip("*") not in names]
    return problems + [f"{each} is new and has no default" for each in new if "=" not in each and each not in old]


def test_the_check_sees_each_kind_of_break():
    old = ["a", "b=1", "*c=2"]
    assert not breaks(old, ["a=0", "b=1", "c=2", "*d=3"])
    for new in (["b=1", "a", "*c=2"], ["a", "b=2", "*c=2"], ["a", "*b=1", "*c=2"], ["a", "b=1"], [*old, "*d"]):
        assert breaks(old, new)


def papers_default(names):
    """A scenario of None is the game's own, which for the first release's games is "paper"."""
    return {name: [each.replace("scenario=None", "scenario='paper'") for each in names[name]] for name in names}


@pytest.mark.parametrize("file", ["surface.json", "surface-181302a.json", "surface-dab0547.json"])
@PAPERS_INTERFERENCE
def test_every_released_name_parameter_and_flag_remains(file):
    released, today = json.loads((HERE / file).read_text("utf-8")), surface()
    today = papers_default(today) if file == "surface.json" else today
    made_by = "ua_env.baselines.BenchmarkResult"  # by default, today's release and suite
    if made_by in released:
        released[made_by] = [re.sub(r"^(release|suite)=.*", r"\1", each) for each in released[made_by]]
    installed = {name.split(".")[2] for name in today if ".integrations." in name} | {"training_seed"}
    expected = [name for name in released if ".integrations." not in name or name.split(".")[2] in installed]
    assert [name for name in expected if name not in today] == []
    assert {name: found for name in expected if (found := breaks(released[name], today[name]))} == {}


@pytest.mark.parametrize("release", ["181302a", "dab0547"])
def test_every_public_name_is_found_where_a_released_pickle_looks(release):
    for home in json.loads((HERE / "files" / release / "homes.json").read_text("utf-8")):
        assert callable(pkgutil.resolve_name(home)), home
