"""The handover game: each user stays at its station or hands over, for the log of its throughput.

A station with L streams and n users gives each of them bandwidth * c * min(1, L / n) Mbit/s, where c is the link's rate
in bit/s/Hz. It turns nobody away. No agent's spaces depend on the network, so one policy plays on any.

## Agents

`user_0` to `user_{K-1}`, who all move at once, one step a round.

## Actions

Discrete(`candidates`). Candidate 0 is the user's station, or the strongest if it has none or has lost that link. The
others are the strongest other stations, in order. A missing candidate is masked, and choosing it means 0.

## Observations

An observation is a flat float32 vector in [0, 1]. `env.game.layouts["user"].decode(observation)` gives its fields in
the units below. A field with a range is stored on a log scale, and clipped to that range. Loads and throughputs are
those of this round if everyone stays. A missing candidate's entries are all 0. N is the number of candidates.

| Field | Shape | Range | Meaning |
| --- | --- | --- | --- |
| `turn`, `round` | | | Always 1; the rounds finished |
| `attached` | | | 1 if candidate 0 served the user in the last round |
| `dwell` | | | The rounds spent at its station, up to 10 |
| `lot` | | | A number that differs by user and round, so that users with one policy can take turns |
| `linked`, `is_macro` | N | | 1 if the candidate exists; 1 if it is a macro station |
| `signal_db` | N | -20 to 100 | Received power over noise, or the SINR that a bare rate implies |
| `margin_db` | N | -30 to 30 | The signal over candidate 0's |
| `change_db` | N | -12 to 12 | The signal over last round's |
| `rate` | N | 1/1,024 to 64 | c |
| `load`, `streams` | N | 0 to 1,024 | n and L |
| `gain` | N | 1/16 to 16 | The user's throughput if it alone moves there, over its throughput if it stays |
| `throughput` | | 1/64 to 1,024 | Mbit/s |

`state()`, which a controller sees, has these fields for all K users, and `station_numbers`, (K, N). That holds the
edges between users and stations: each candidate's station index plus 1, or 0 for a missing candidate.
`env.game.state_layout.decode(state)` gives them by name. A controller's action is a Box(K * N), in which entry
k * N + i scores candidate i of user k. Each user takes its highest.

## Rewards

A user's utility is log2 of its throughput, less `handover_cost` when it changes station. A user with no link is idle.
It earns 0, and its next attachment is free, as is everyone's first. The `rate` in the infos is c * min(1, L / n).

| `reward` | Each user gets |
| --- | --- |
| `"own"` | Its utility |
| `"team"` | The total utility |
| `"marginal"` | What it adds to the total: its utility, less what it costs its station's other users |

## Start

Each reset draws a network from the scenario. Nobody is attached.

## End

An episode lasts `max_rounds` rounds, and is then truncated for all agents at once.

## Options

| Option | Default | Meaning |
| --- | --- | --- |
| `max_rounds` | 40 | The episode's length |
| `candidates` | 6 | N, from 2 to 1,024 |
| `reward` | `"marginal"` | See Rewards |
| `handover_cost` | 1 | Taken from a user's utility when it changes station |

`max_cycles`, `end`, `action_mask` and `reward_fn` are options of every game. `ua_env.envs` describes them.

## Example

```python
from ua_env import agents, handover_v0

env = handover_v0.parallel_env("hetnet-small")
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
from ua_env.games.handover import HandoverGame, HandoverOptions
from ua_env.radio import ScenarioLike

__all__ = ["batch_env", "env", "parallel_env"]

_factory = register_game(
    HandoverGame,
    GameSpec(
        strategies={
            "user": {
                "load-aware": agents.LoadAwareHandover,
                "strongest-signal": agents.StrongestSignalHandover,
                "a3": agents.A3Handover,
                "anticipating": agents.AnticipatingHandover,
                "pretrained": pretrained,
            },
        },
        others={"user": {"central": agents.CentralOptimizer}},
        learners=("user", "controller"),
        scenario="hetnet-small",
        interference="all",
    ),
)


def parallel_env(
    scenario: ScenarioLike = "hetnet-small", *, render_mode: str | None = None, **options: Unpack[HandoverOptions]
) -> GameEnv[HandoverGame]:
    """The game as a PettingZoo parallel env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(handover_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns dicts keyed by agent.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(
    scenario: ScenarioLike = "hetnet-small", *, render_mode: str | None = None, **options: Unpack[HandoverOptions]
) -> AECGameEnv:
    """The game as a PettingZoo AEC env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(handover_v0)` lists with its spaces and rewards.

    Returns:
        An env that asks one agent at a time.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.env(scenario, render_mode=render_mode, **options)


def batch_env(
    scenario: ScenarioLike = "hetnet-small",
    num_envs: int = 256,
    *,
    autoreset: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[HandoverOptions],
) -> BatchEnv[HandoverGame]:
    """Many games at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(handover_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns arrays keyed by role, with the games on the first axis.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.batch_env(
        scenario, num_envs, autoreset=autoreset, threads=threads, render_mode=render_mode, **options
    )
