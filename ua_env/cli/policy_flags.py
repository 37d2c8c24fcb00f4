"""The options that say who plays, for every command that takes a policy."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import typer

from ua_env.agents.names import named_policies
from ua_env.baselines.evaluation.policies import OWN_POLICIES
from ua_env.engine import STATION, USER
from ua_env.engine.game import GAMES, spec_of


def panel(name: str) -> Any:
    """Makes options that the help lists under this name."""
    return lambda text, *flags, **settings: typer.Option(*flags, help=text, rich_help_panel=name, **settings)


policy_option = partial(panel("Policies"), metavar="POLICY")


def _agents(role: str) -> Any:
    return policy_option(f"Every {role}, or as {role}_0=POLICY that one alone. Repeatable.", show_default="scripted")


Provider = Annotated[str | None, policy_option("The provider.", show_default="scripted")]
Users = Annotated[list[str] | None, _agents(USER)]
Stations = Annotated[list[str] | None, _agents(STATION)]
Account = Annotated[str | None, policy_option("A policy for each of the provider's accounts.")]
Candidates = Annotated[
    int | None, policy_option("The links that --account, or else --user, sees. A zip knows its own.", metavar="N")
]
PriceLevels = Annotated[int | None, policy_option("The prices that --account picks from.", metavar="N")]
UserCandidates = Annotated[
    int | None, policy_option("The links that --user sees beside an --account, or 0 for no view.", metavar="N")
]
VecNormalize = Annotated[
    str | None, policy_option("A zip's VecNormalize statistics.", metavar="FILE", show_default="beside the zip")
]


def policy_help() -> str:
    """The end of a command's help: how to name a policy, and each game's rules by role."""
    lines = [
        f"A policy is a built-in name, {OWN_POLICIES}. A name may carry settings, as in"
        ' "a3(hysteresis_db=1, bias_db=6)". Every role has random, and scripted, which is the first of its rules:'
    ]
    for game in GAMES:
        for role in (spec := spec_of(game)).strategies:
            rules = (name for name in named_policies(spec, role) if name not in ("scripted", "random"))
            lines.append(f"{game} {role}: {', '.join(rules)}")
    return "\n\n".join(lines)


def by_agent(role: str, texts: list[str] | None) -> str | dict[str, str] | None:
    """The one policy of a role, or its policies by agent."""
    policies: dict[str, str] = {}
    for text in texts or ():
        own = re.fullmatch(rf"({role}_[0-9]+)=(.+)", text, re.DOTALL)
        key, policy = own.groups() if own else (role, text)
        if key in policies:
            raise ValueError(f"--{role} gives two policies for {key}: {policies[key]} and {policy}")
        policies[key] = policy
    return policies if policies.keys() - {role} else policies.get(role)


def given_flags(options: Mapping[str, Any], **flags: Any) -> dict[str, Any]:
    """The flags that were given. None of them may also be among the `options` of --option."""
    given = {key: value for key, value in flags.items() if value is not None}
    for key in given.keys() & options.keys():
        raise ValueError(f"{key} is given twice: as a flag, and with --option")
    return given
