"""The association game: each user asks for a station, and earns the utility of the rate that it gets.

These are the problems of Section III of Xu and Mao's paper, played by the users alone, one step a round. There are K
users and J stations, and c is a link's rate in bit/s/Hz.

## Agents

`user_0` to `user_{K-1}`, who all move at once.

## Actions

Discrete(J + 1). Action 0 stays out, and j + 1 asks for station j. A request for a link of rate 0 lapses. A station with
more requests than its capacity admits the highest rates.

## Observations

An observation is a flat float32 vector in [0, 1]. `env.game.layouts["user"].decode(observation)` gives its fields in
the units below.

| Field | Shape | Meaning |
| --- | --- | --- |
| `turn`, `round` | | 1 if the agent moves next; the rounds finished |
| `index` | | The user's number, so that users with one policy and equal rates can act differently |
| `rates` | J | Its own rates |
| `is_macro`, `capacity` | J | 1 for a macro station; how many users each station can serve |
| `loads` | J | The users that each station served in the last round |
| `rejected` | J | 1 for each station that has turned it away. It may still ask there |
| `served` | | 1 if it was served in the last round |
| `last_station` | J | The last station that served it, one-hot |

`state()` has `turn`, `round`, `rates`, `capacity`, `weights`, `served`, `last_station`, `loads` and `rejected`.

## Rewards

An unserved user's utility is 0. A served user's depends on `objective`, and a logarithm can be negative.

| `objective` | Utility |
| --- | --- |
| `"sum_rate"` | c |
| `"log_rate"` | log2(c) |
| `"joint"` | log2(c / n), where the station's n users share it equally |

| `reward` | Each user gets |
| --- | --- |
| `"own"` | Its utility |
| `"team"` | The total utility |
| `"marginal"` | What the total would lose if it stayed out, and the next in line took its slot |

## Start

Each reset draws a network from the scenario. Nobody is served, and nobody has been rejected.

## End

An episode lasts `max_rounds` rounds, and is then truncated for all agents at once.

## Options

| Option | Default | Meaning |
| --- | --- | --- |
| `max_rounds` | 16 | The episode's length |
| `objective` | `"joint"` | See Rewards |
| `reward` | `"own"` | See Rewards |
| `handover_cost` | 0 | Taken from a user's utility when it changes station |
| `rejection_memory` | None | The rounds for which a rejection stays marked: for ever, or J if the network changes |
| `candidates` | None | Shows each user only this many of its best links, so that its spaces fit any network |

`max_cycles`, `end`, `action_mask` and `reward_fn` are options of every game. `ua_env.envs` describes them.

## Example

```python
from ua_env import agents, association_v0

env = association_v0.parallel_env("small")
policies = agents.scripted(env)  # one for each role; put your own here
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {agent: policies[env.role(agent)](observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(rewards["user_0"])
```
"""

from typing import Unpack

from ua_env import agents
from ua_env.agents.pretrained import pretrained
from ua_env.engine.game import GameSpec
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.factory import register_game
from ua_env.envs.parallel import AECGameEnv
from ua_env.games.association import AssociationGame, AssociationOptions
from ua_env.games.deviations import association_deviations
from ua_env.games.views.candidates import AssociationCandidates
from ua_env.radio import ScenarioLike

__all__ = ["batch_env", "env", "parallel_env"]

_factory = register_game(
    AssociationGame,
    GameSpec(
        strategies={
            "user": {
                "load-aware": agents.LoadAwareUser,
                "strongest-signal": agents.StrongestSignalUser,
                "biased": agents.BiasedUser,
                "station-prices": agents.StationPriceUser,
                "pretrained": pretrained,
            },
        },
        others={"user": {"central": agents.CentralOptimizer}},
        learners=("user", "controller"),
        measures=("strongest_signal",),
        deviations=association_deviations,
        views={"candidates": AssociationCandidates},
    ),
)


def parallel_env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[AssociationOptions]
) -> GameEnv[AssociationGame]:
    """The game as a PettingZoo parallel env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(association_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns dicts keyed by agent.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(
    scenario: ScenarioLike = "paper", *, render_mode: str | None = None, **options: Unpack[AssociationOptions]
) -> AECGameEnv:
    """The game as a PettingZoo AEC env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(association_v0)` lists with its spaces and rewards.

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
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[AssociationOptions],
) -> BatchEnv[AssociationGame]:
    """Many games at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(association_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns arrays keyed by role, with the games on the first axis.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.batch_env(
        scenario, num_envs, autoreset=autoreset, threads=threads, render_mode=render_mode, **options
    )
