"""The options that choose a scenario, shared by every command that plays one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ua_env.radio import Scenario, ScenarioLike


def build_scenario(
    scenario: Annotated[str, typer.Option(help="A preset: tiny, small, paper or large.")] = "paper",
    users: Annotated[int | None, typer.Option(help="The number of users.")] = None,
) -> ScenarioLike:
    """The scenario that the options describe."""
    return Scenario.preset(scenario, **({} if users is None else {"num_users": users}))


def with_scenario_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of `build_scenario`, and pass it the result as its `scenario` parameter."""
    options = inspect.signature(build_scenario).parameters
    own = inspect.signature(command, eval_str=True).parameters
    merged = [*(parameter for name, parameter in own.items() if name != "scenario"), *options.values()]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        chosen = {name: arguments.pop(name) for name in options if name in arguments}
        command(scenario=build_scenario(**chosen), **arguments)

    # Typer reads a command's options from these two attributes.
    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in merged]
    wrapper.__dict__["__signature__"] = inspect.Signature(keywords)
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in merged}
    return wrapper
