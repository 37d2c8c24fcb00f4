"""`ua-env gains`: what a user, and the provider, can expect to gain by deviating alone."""

import json
import re
from dataclasses import asdict
from typing import Annotated, Any

import typer

from ua_env._version import __version__
from ua_env.baselines.evaluation.evaluate import choose_game
from ua_env.baselines.evaluation.expected_gains import NO_DEVIATION, Gain, expected_gains
from ua_env.baselines.evaluation.statistics import Estimate
from ua_env.baselines.tables import Rows
from ua_env.cli import policy_flags as flags
from ua_env.cli.output import show
from ua_env.cli.progress import showing_progress
from ua_env.cli.scenario_flags import GameOptions, parse_game_options
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.cli.tables import cell, policy_line, setting_line
from ua_env.engine import PROVIDER, USER, make_game
from ua_env.games.views.accounts import ACCOUNT
from ua_env.radio import ScenarioLike

_FORMAT = {"format": "ua-env gains", "version": 1}
_FREE_BIDS = " These bidders ignore what they pay, unless you give --option utility=surplus."


@with_scenario_options
def gains(
    scenario: ScenarioLike,
    game: Annotated[str, typer.Argument(help="A game whose users are agents, such as pricing or bidding.")],
    provider: flags.Provider = None,
    user: flags.Users = None,
    account: flags.Account = None,
    candidates: flags.Candidates = None,
    price_levels: flags.PriceLevels = None,
    user_candidates: flags.UserCandidates = None,
    vecnormalize: flags.VecNormalize = None,
    deviation: Annotated[
        list[str] | None,
        flags.policy_option(
            "One more policy to try, as SIDE:POLICY or SIDE:NAME=POLICY. SIDE is user, provider or account. Repeatable."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(help="Half choose the best deviation, and half measure it.")] = 1000,
    seed: Annotated[int, typer.Option(help="Episode i plays the network of seed + i.")] = 0,
    option: GameOptions = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
) -> None:
    """Find a lower bound on what one agent gains in an episode by deviating alone.

    Loading a policy runs its code, and that includes a Stable-Baselines3 zip: load only files that you trust.
    \f
    The JSON has `"format": "ua-env gains"`, `"version": 1` and `"lower_bound": true`. What was played is under
    `release`, `game`, `options`, `scenario`, `seed`, `episodes`, `policies` and `deviations`. `user` and `provider`
    each hold the attributes of a `Gain`; `provider` is null in a game without one.
    """
    options, deviations, users = parse_game_options(option), _deviations(deviation or []), flags.by_agent(USER, user)
    seen = flags.given_flags(
        options,
        candidates=candidates,
        price_levels=price_levels,
        user_candidates=user_candidates,
        vecnormalize=vecnormalize,
    )
    options = make_game(game, scenario, **options).options | seen
    rules, policies = choose_game(game, scenario, {PROVIDER: provider, USER: users, ACCOUNT: account}, **options)
    with showing_progress(resumes=False) as bar:
        result = expected_gains(
            game,
            scenario,
            provider,
            users,
            episodes,
            seed,
            deviations=deviations,
            progress=bar,
            account=account,
            **options,
        )
    labels = {key: spec.label for key, spec in policies.items()}
    if as_json:
        document: dict[str, Any] = {"release": __version__, "game": game, "options": rules.options}
        document |= {"scenario": rules.describe_scenario(), "seed": seed, "episodes": episodes, "policies": labels}
        document |= {"deviations": deviations, "lower_bound": True, **asdict(result)}
        typer.echo(json.dumps(_FORMAT | document, indent=2, allow_nan=False))
        return
    setting = setting_line(game, rules.objective, rules.describe_scenario(), rules.max_rounds)
    half, last = seed + episodes // 2, seed + episodes - 1
    show(
        f"{setting}\n{policy_line(labels)}\nDeviations are chosen on seeds {seed} to {half - 1}, and measured on"
        f" {half} to {last}; means ± 95% intervals",
        _table({"A user": result.user, "The provider": result.provider}),
        "Each gain is a lower bound: a deviation that was not tried may gain more. Add your own with --deviation."
        " A gain whose interval includes 0 may be luck." + _FREE_BIDS * (rules.options.get("utility") == "value"),
    )


def _deviations(texts: list[str]) -> dict[str, dict[str, str]]:
    """By side and name. A policy that is given no name is called by its own."""
    by_side: dict[str, dict[str, str]] = {}
    for text in texts:
        if not (parts := re.fullmatch(r"([a-z]+):(?:([^=(]+)=)?([^=].*)", text)):
            raise ValueError(f"--deviation takes SIDE:POLICY or SIDE:NAME=POLICY, as in user:best.zip, got {text!r}")
        side, name, policy = parts[1], parts[2] or parts[3], parts[3]
        if name in by_side.setdefault(side, {}):
            raise ValueError(f"--deviation {side}:{name} is given twice")
        by_side[side][name] = policy
    return by_side


def _table(sides: dict[str, Gain | None]) -> Rows:
    rows = [["In an episode", "Earns", "Gains at least", "By this deviation"]]
    for side, gain in sides.items():
        if gain is not None:
            how = "none that was tried" if gain.deviation == NO_DEVIATION else gain.deviation
            rows.append([side, cell(Estimate(gain.earned, None, None)), cell(gain), how])
    return rows
