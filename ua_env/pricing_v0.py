"""The pricing game: the provider prices every link, and then each user picks one or stays out.

This is the game of Section IV-A of Xu and Mao's paper. There are K users and J stations. A user with the weight w
values a link of rate c, in bit/s/Hz, at v = w * max(log2(c), 0). The provider knows the rates, but not the weights.

## Agents

`provider_0` moves first, and then `user_0` to `user_{K-1}`. So a round is two steps, and off-turn actions are ignored.

## Actions

| Agent | Space | Meaning |
| --- | --- | --- |
| provider | Box(K * J) in [-1, 1] | One entry for each link, user by station. -1 is free, and +1 prices everyone out |
| user | Discrete(J + 1) | 0 stays out, and j + 1 asks for station j |

An entry a sets the price p = (a + 1) / 2 * 1.01 * w_max * max(log2(c), 0), where w_max is the highest possible weight.
On `env.game`, `encode_prices`, `encode_unit_prices` and `decode_prices` convert between prices and actions.

A request that is priced above its value, or is for a link of no value, lapses and looks like staying out. A station
with more requests than its capacity admits the highest payers.

## Observations

An observation is a flat float32 vector in [0, 1]. `env.game.layouts[role].decode(observation)` gives its fields in
the units below.

| Agent | Field | Shape | Meaning |
| --- | --- | --- | --- |
| both | `turn`, `round` | | 1 if the agent moves next; the rounds finished |
| provider | `capacity` | J | How many users each station can serve |
| | `log_rates` | K, J | max(log2(c), 0) |
| | `requests` | K, J | Last round's requests, one-hot |
| | `weight_low`, `weight_high` | K | The bounds on w that each user's answers have revealed |
| user | `weight` | | Its own w |
| | `values`, `prices` | J | Its own values, and the latest prices for it |
| | `served` | | 1 if it was served in the last round |
| | `last_station` | J | The last station that served it, one-hot |

A link's unit price is its price over its log rate. A request raises `weight_low` to that link's unit price, whether or
not the user is admitted. Staying out lowers `weight_high` to the lowest unit price on offer. An answer that contradicts
the opposite bound wins, and that bound goes back to the lowest or the highest possible weight.

`state()` has `turn`, `round`, `rates`, `capacity`, `weights`, `served`, `last_station`, `prices`, `requests`,
`weight_low` and `weight_high`.

## Rewards

Rewards come on a round's second step. A served user gets v - p, and any other 0. The provider gets the sum of the
prices paid.

## Start

Each reset draws a network and the users' weights from the scenario. The bounds span all possible weights.

## End

An episode lasts `max_rounds` rounds, and is then truncated for all agents at once.

## Options

| Option | Default | Meaning |
| --- | --- | --- |
| `max_rounds` | 16 | The episode's length |
| `overload` | `"reject"` | `"allow"` serves every request, as the paper's Figure 2 does. Revenue can pass the optimum |
| `handover_cost` | 0 | Taken from a user's utility when it changes station |
| `candidates` | None | Shows each user only this many of its best links, so that its spaces fit any network |

`max_cycles`, `end`, `action_mask` and `reward_fn` are options of every game. `ua_env.envs` describes them.

## Example

```python
from ua_env import agents, pricing_v0

env = pricing_v0.parallel_env("small")
policies = agents.scripted(env)  # one for each role; put your own here
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {agent: policies[env.role(agent)](observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(rewards["provider_0"])
```
"""

from dataclasses import replace
from typing import Any, Literal, Unpack

from ua_env import agents
from ua_env.agents.learning import LearningPricer
from ua_env.agents.policy import PolicyLike
from ua_env.agents.pretrained import pretrained
from ua_env.agents.views import MyopicAccount
from ua_env.engine import PROVIDER, USER
from ua_env.engine.game import GameSpec
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.factory import Factory, register_game
from ua_env.envs.parallel import AECGameEnv
from ua_env.games.deviations import pricing_deviations
from ua_env.games.pricing import PricingGame, PricingOptions
from ua_env.games.views.accounts import ACCOUNT, Accounts, Market
from ua_env.games.views.candidates import PricingCandidates
from ua_env.radio import ScenarioLike

__all__ = [
    "accounts_env",
    "batch_accounts_env",
    "batch_env",
    "batch_market_env",
    "batch_users_env",
    "env",
    "market_env",
    "parallel_env",
    "users_env",
]

_factory = register_game(
    PricingGame,
    GameSpec(
        strategies={
            "provider": {
                "binary-search": agents.BinarySearchPricer,
                "learning": LearningPricer,
                "posted-price": agents.PostedPricer,
                "final-offer": agents.FinalOfferPricer,
                "belief": agents.BeliefPricer,
                "pretrained": pretrained,
            },
            "user": {
                "best-response": agents.BestResponseUser,
                "distracted": agents.DistractedUser,
                "wary": agents.WaryUser,
            },
        },
        others={"user": {"feigning": agents.FeigningUser}},
        learners=("provider", "user"),
        deviations=pricing_deviations,
        views={"accounts": Accounts, "candidates": PricingCandidates},
    ),
)
Accounts.spec = replace(
    PricingGame.spec,
    strategies={ACCOUNT: {"myopic": MyopicAccount, "pretrained": pretrained}, USER: PricingGame.spec.strategies[USER]},
)
_accounts = Factory[Accounts](Accounts.name, PROVIDER, Accounts)
_market = Factory[Market](Market.name, view=Market)


class _Options(PricingOptions, total=False):
    candidates: int | None  # chooses that view


def parallel_env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[_Options]
) -> GameEnv[PricingGame]:
    """The game as a PettingZoo parallel env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns dicts keyed by agent.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[_Options]) -> AECGameEnv:
    """The game as a PettingZoo AEC env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env that asks one agent at a time.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.env(scenario, render_mode=render_mode, **options)


def batch_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    autoreset: bool = True,
    off_turn_observations: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[_Options],
) -> BatchEnv[PricingGame]:
    """Many games at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        autoreset: Whether an episode's last step starts the next episodes.
        off_turn_observations: Whether to observe both roles at each step. Without, steps are quicker.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns arrays keyed by role, with the games on the first axis.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    form: dict[str, Any] = {"autoreset": autoreset, "off_turn_observations": off_turn_observations, "threads": threads}
    return _factory.batch_env(scenario, num_envs, render_mode=render_mode, **form, **options)


def users_env(
    scenario: ScenarioLike = "paper",
    *,
    provider: PolicyLike | None = None,
    render_mode: str | None = None,
    **options: Unpack[_Options],
) -> GameEnv[PricingGame]:
    """A parallel env of the users alone, one step a round, against `provider` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        provider: The provider's policy, or its name. None is the scripted one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose agents are the users.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.users_env(scenario, provider, render_mode=render_mode, **options)


def batch_users_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    provider: PolicyLike | None = None,
    autoreset: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[_Options],
) -> BatchEnv[PricingGame]:
    """Many games of the users alone, one step a round, against `provider` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        provider: The provider's policy, or its name. None is the scripted one.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env with the one role "user", whose arrays are (B, K, ...).

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.batch_users_env(
        scenario, num_envs, provider, autoreset=autoreset, threads=threads, render_mode=render_mode, **options
    )


def accounts_env(
    scenario: ScenarioLike = "paper",
    *,
    user: PolicyLike | None = None,
    candidates: int = 3,
    price_levels: int = 8,
    reward: Literal["own", "team"] = "own",
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> GameEnv[Accounts]:
    """The provider as one account for each user, one step a round, against `user` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        user: The users' policy, or its name. None is the scripted one.
        candidates: How many of its user's best links an account sees.
        price_levels: How many prices an account can ask on each link.
        reward: "own" pays an account its user's payment, and "team" pays it the revenue.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose agents are `account_0` to `account_{K-1}`.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    view = {"candidates": candidates, "price_levels": price_levels, "reward": reward}
    return _accounts.parallel_env(scenario, user=user, render_mode=render_mode, **view, **options)


def batch_accounts_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    user: PolicyLike | None = None,
    candidates: int = 3,
    price_levels: int = 8,
    reward: Literal["own", "team"] = "own",
    autoreset: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> BatchEnv[Accounts]:
    """Many games of the accounts alone, one step a round, against `user` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        user: The users' policy, or its name. None is the scripted one.
        candidates: How many of its user's best links an account sees.
        price_levels: How many prices an account can ask on each link.
        reward: "own" pays an account its user's payment, and "team" pays it the revenue.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env with the one role "account", whose arrays are (B, K, ...).

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    view: dict[str, Any] = {"candidates": candidates, "price_levels": price_levels, "reward": reward}
    return _accounts.batch_env(
        scenario, num_envs, user=user, autoreset=autoreset, threads=threads, render_mode=render_mode, **view, **options
    )


def market_env(
    scenario: ScenarioLike = "paper",
    *,
    candidates: int = 3,
    price_levels: int = 8,
    reward: Literal["own", "team"] = "own",
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> GameEnv[Market]:
    """Both sides as agents, each in its view of one size: the provider's accounts move, and then the users.

    To score what it trains, call `evaluate("pricing", account=..., user=..., user_candidates=candidates)`.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        candidates: How many of a user's best links it sees, and so does its account.
        price_levels: How many prices an account can ask on each link.
        reward: "own" pays an account its user's payment, and "team" pays it the revenue.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose agents are `account_0` to `account_{K-1}` and `user_0` to `user_{K-1}`. A round is two steps.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    view = {"candidates": candidates, "price_levels": price_levels, "reward": reward}
    return _market.parallel_env(scenario, render_mode=render_mode, **view, **options)


def batch_market_env(
    scenario: ScenarioLike = "paper",
    num_envs: int = 256,
    *,
    candidates: int = 3,
    price_levels: int = 8,
    reward: Literal["own", "team"] = "own",
    autoreset: bool = True,
    off_turn_observations: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[PricingOptions],
) -> BatchEnv[Market]:
    """Many games of `market_env` at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        candidates: How many of a user's best links it sees, and so does its account.
        price_levels: How many prices an account can ask on each link.
        reward: "own" pays an account its user's payment, and "team" pays it the revenue.
        autoreset: Whether an episode's last step starts the next episodes.
        off_turn_observations: Whether to observe both roles at each step. Without, steps are quicker.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(pricing_v0)` lists with its spaces and rewards.

    Returns:
        An env with the roles "account" and "user", whose arrays are (B, K, ...).

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    view: dict[str, Any] = {"candidates": candidates, "price_levels": price_levels, "reward": reward}
    form: dict[str, Any] = {"autoreset": autoreset, "off_turn_observations": off_turn_observations, "threads": threads}
    return _market.batch_env(scenario, num_envs, render_mode=render_mode, **view, **form, **options)
