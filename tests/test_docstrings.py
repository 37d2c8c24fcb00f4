"""Every exported name has a docstring that names its arguments, and each example in one runs."""

import dataclasses
import importlib
import inspect
import re
import textwrap

import pytest
from released.surface import MODULES
from running import run_example

from ua_env import Scenario


def exported():
    """Each exported module, function and class, by name."""
    for module in (importlib.import_module(f"ua_env{suffix}") for suffix in MODULES):
        yield module.__name__, module
        for value in (getattr(module, name) for name in module.__all__):
            if (inspect.isclass(value) or inspect.isfunction(value)) and value.__module__.startswith("ua_env"):
                yield f"{value.__module__}.{value.__name__}", value


EXPORTED = dict(exported())
METHODS = {
    f"{name}.{member}": getattr(kind, member)
    for name, kind in EXPORTED.items()
    if inspect.isclass(kind)
    for member in vars(kind)
    if not member.startswith("_") and inspect.isroutine(getattr(kind, member))
}
EXAMPLES = {
    name: textwrap.dedent(code)
    for name, value in (EXPORTED | METHODS).items()
    for code in re.findall(r"```python\n(.*?) *```", value.__doc__ or "", re.DOTALL)
    if "stable_baselines3" not in code
}


def test_every_exported_name_documents_its_arguments():
    missing = []
    for name, value in EXPORTED.items():
        text = inspect.getdoc(value) or ""
        takes = inspect.isfunction(value) or (inspect.isclass(value) and inspect.isfunction(value.__init__))
        arguments = inspect.signature(value).parameters if takes else ()
        missing += [f"{name}({each})" for each in arguments if not re.search(rf"\b{each}:", text)] if text else [name]
    assert missing == []


def test_help_lists_every_field_of_a_scenario():
    assert [each.name for each in dataclasses.fields(Scenario) if f" {each.name}: " not in Scenario.__doc__] == []


@pytest.mark.parametrize("name", ["pricing", "bidding", "association", "handover", "balancing"])
def test_a_games_module_describes_every_field_and_option(name):
    module = EXPORTED[f"ua_env.{name}_v0"]
    game = module.parallel_env().game
    fields = [field for layout in (*game.layouts.values(), game.state_layout) for field in layout.fields]
    assert [each for each in (*fields, *game.options) if f"`{each}`" not in module.__doc__] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "ua-env").mkdir()  # the cache is no output
    run_example(EXAMPLES[name], name, tmp_path)
