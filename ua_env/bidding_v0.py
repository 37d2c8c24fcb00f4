"""The bidding game: each user bids at one station, and then the provider keeps or rejects each bid.

This is the game of Section IV-B of Xu and Mao's paper. There are K users and J stations. A user with the weight w
values a link of rate c, in bit/s/Hz, at v = w * max(log2(c), 0).

## Agents

`user_0` to `user_{K-1}` move first, and then `provider_0`. So a round is two steps, and off-turn actions are ignored.

## Actions

| Agent | Space | Meaning |
| --- | --- | --- |
| user | Box(J + 1) in [-1, 1] | The largest of J entries picks the station. The last entry, b, bids v * (b + 1) / 2 |
| user, with `bid_levels=n` | Discrete(1 + J * n) | 0 is no bid, and 1 + j * n + i bids v * (i + 1) / n at station j |
| provider | Box(K) in [-1, 1] | A priority for each user. A negative one rejects the bid |

A zero bid is no bid. Each station keeps its highest priorities, and then its highest bids, up to its capacity.
On `env.game`, `encode_bid`, `encode_bid_share` and `decode_bid` convert between bids and actions.

## Observations

An observation is a flat float32 vector in [0, 1]. `env.game.layouts[role].decode(observation)` gives its fields in
the units below.

| Agent | Field | Shape | Meaning |
| --- | --- | --- | --- |
| both | `turn`, `round` | | 1 if the agent moves next; the rounds finished |
| provider | `capacity` | J | How many users each station can serve |
| | `bids` | K | The latest bids |
| | `requests` | K, J | Their stations, one-hot |
| user | `weight` | | Its own w |
| | `values` | J | Its own values |
| | `rejected` | J | 1 for each station that has rejected it. It may still bid there |
| | `bid` | | Its latest bid |
| | `served` | | 1 if it was served in the last round |
| | `last_station` | J | The last station that served it, one-hot |

`state()` has `turn`, `round`, `rates`, `capacity`, `weights`, `served`, `last_station`, `values`, `rejected`, `bids`
and `requests`.

## Rewards

Rewards come on a round's second step. A user whose bid is kept gets v, or v less its bid with `utility="surplus"`.
Any other user gets 0. The provider gets the sum of the kept bids.

## Start

Each reset draws a network and the users' weights from the scenario. There are no bids and no rejections.

## End

An episode lasts `max_rounds` rounds, and is then truncated for all agents at once.

## Options

| Option | Default | Meaning |
| --- | --- | --- |
| `max_rounds` | 2J + 8 | The episode's length |
| `bid_levels` | None | Makes the users' action discrete, with this many bids at each station |
| `utility` | `"value"` | Or `"surplus"`; see Rewards |
| `rate_bias` | 1 | Scales every macro station's rate as users value it. The optimum is taken on the same values |
| `handover_cost` | 0 | Taken from a user's utility when it changes station |
| `rejection_memory` | None | The rounds for which a rejection stays marked: for ever, or J if the network changes |
| `candidates` | None | Shows each user only this many of its best links, so that its spaces fit any network |

`max_cycles`, `end`, `action_mask` and `reward_fn` are options of every game. `ua_env.envs` describes them.

## Example

```python
from ua_env import agents, bidding_v0

env = bidding_v0.parallel_env("small")
policies = agents.scripted(env)  # one for each role; put your own here
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {agent: policies[env.role(agent)](observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(rewards["provider_0"])
```
"""

from typing import Any, Unpack

from ua_env import agents
from ua_env.agents.policy import PolicyLike
from ua_env.engine.game import GameSpec
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.factory import register_game
from ua_env.envs.parallel import AECGameEnv
from ua_env.games.bidding import BiddingGame, BiddingOptions
from ua_env.games.deviations import bidding_deviations
from ua_env.games.views.candidates import BiddingCandidates
from ua_env.radio import ScenarioLike

__all__ = ["batch_env", "batch_users_env", "env", "parallel_env", "users_env"]

_factory = register_game(
    BiddingGame,
    GameSpec(
        strategies={
            "provider": {"top-bids": agents.TopBidsProvider},
            "user": {
                "deferred-acceptance": agents.DeferredAcceptanceBidder,
                "ascending": agents.AscendingBidder,
                "fading-rejections": agents.FadingRejectionBidder,
            },
        },
        learners=("provider", "user"),
        measures=("blocking_pairs",),
        deviations=bidding_deviations,
        views={"candidates": BiddingCandidates},
    ),
)


def parallel_env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[BiddingOptions]
) -> GameEnv[BiddingGame]:
    """The game as a PettingZoo parallel env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(bidding_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns dicts keyed by agent.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[BiddingOptions]
) -> AECGameEnv:
    """The game as a PettingZoo AEC env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(bidding_v0)` lists with its spaces and rewards.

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
    **options: Unpack[BiddingOptions],
) -> BatchEnv[BiddingGame]:
    """Many games at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        autoreset: Whether an episode's last step starts the next episodes.
        off_turn_observations: Whether to observe both roles at each step. Without, steps are quicker.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(bidding_v0)` lists with its spaces and rewards.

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
    **options: Unpack[BiddingOptions],
) -> GameEnv[BiddingGame]:
    """A parallel env of the users alone, one step a round, against `provider` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        provider: The provider's policy, or its name. None is the scripted one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(bidding_v0)` lists with its spaces and rewards.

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
    **options: Unpack[BiddingOptions],
) -> BatchEnv[BiddingGame]:
    """Many games of the users alone, one step a round, against `provider` (scripted by default).

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        provider: The provider's policy, or its name. None is the scripted one.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(bidding_v0)` lists with its spaces and rewards.

    Returns:
        An env with the one role "user", whose arrays are (B, K, ...).

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.batch_users_env(
        scenario, num_envs, provider, autoreset=autoreset, threads=threads, render_mode=render_mode, **options
    )
