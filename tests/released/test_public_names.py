"""A program written against the release keeps working: every name, parameter, default and flag is still there."""

import json
from pathlib import Path

from released.surface import surface

RELEASED = json.loads((Path(__file__).parent / "surface.json").read_text("utf-8"))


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


def test_every_released_name_parameter_and_flag_remains():
    # A scenario of None is the game's own, which for the released games is "paper".
    today = {
        name: [each.replace("scenario=None", "scenario='paper'") for each in listed]
        for name, listed in surface().items()
    }
    installed = {name.split(".")[2] for name in today if ".integrations." in name}
    expected = [name for name in RELEASED if ".integrations." not in name or name.split(".")[2] in installed]
    assert [name for name in expected if name not in today] == []
    assert {name: found for name in expected if (found := breaks(RELEASED[name], today[name]))} == {}
