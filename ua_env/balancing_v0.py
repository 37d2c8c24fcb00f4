"""The balancing game: each station sets a price in dB, which steers users towards it or away.

A price is a cell individual offset with its sign reversed. Each user takes the station with the best signal less price,
and its last station gets 3 dB of hysteresis. A tie goes to the last station, and otherwise to the lower index.
Throughput and utility are those of `handover_v0`. No agent's spaces depend on the network, so one policy plays on any.

## Agents

`station_0` to `station_{J-1}`, who all move at once, one step a round.

## Actions

Discrete(13). Action i sets the price -12 + 2 * i dB. `env.game.encode_prices(prices_db)` gives the nearest actions.

## Observations

An observation is a flat float32 vector in [0, 1]. `env.game.layouts["station"].decode(observation)` gives its fields in
the units below. A field with a range is stored on a log scale, and clipped to that range. Loads and throughputs are
those of this round if no price changes.

A station sees itself and then its 4 nearest neighbours. Signals decide who is near, not positions: the more users of
two stations have a close offer from the other, the nearer they are. So the neighbours may change in each round. A
missing neighbour's entries are all 0.

| Field | Shape | Range | Meaning |
| --- | --- | --- | --- |
| `turn`, `round` | | | Always 1; the rounds finished |
| `present`, `is_macro` | 5 | | 1 if the station exists; 1 if it is a macro station |
| `price_db` | 5 | -12 to 12 | The last price |
| `load`, `streams` | 5 | 0 to 1,024 | Its users, n, and its streams, L |
| `pressure` | 5 | 1/16 to 16 | Its load for each stream, against the other stations'; see below |
| `throughput` | 5 | 1/64 to 1,024 | The geometric mean of its users' throughputs, in Mbit/s |
| `near_inside` | 4 | 0 to 1,024 | The station's users whom that neighbour would win by cutting its price by 6 dB |
| `near_outside` | 4 | 0 to 1,024 | That neighbour's users whom the station would win in the same way |
| `demand` | 13 | 0 to 1,024 | Its load at each of its prices, if the others keep theirs |
| `local_throughput` | | 1/64 to 1,024 | The geometric mean for the users in its reach, or 1 if there are none |

`pressure` follows (max(n, L - 1) + 0.5) / L over its mean for all open stations. Its logarithm moves 0.3 of the way
there in each round.

`state()`, which a controller sees, has these fields for all J stations, and no edges between users and stations.
`env.game.state_layout.decode(state)` gives them by name. A controller's action is a Box(J * 13), in which entry
j * 13 + i scores price i of station j. Each station takes its highest.

## Rewards

A user is in a station's reach if that signal is within 24 dB, the span of the prices, of its strongest.

| `reward` | Each station gets |
| --- | --- |
| `"local"` | The mean utility of the users in its reach, or 0 if there are none |
| `"team"` | The total utility of all users |

## Start

Each reset draws a network from the scenario. Every price is 0, and nobody is attached.

## End

An episode lasts `max_rounds` rounds, and is then truncated for all agents at once.

## Options

| Option | Default | Meaning |
| --- | --- | --- |
| `max_rounds` | 40 | The episode's length |
| `reward` | `"local"` | See Rewards |
| `handover_cost` | 1 | Taken from a user's utility when it changes station |

`max_cycles`, `end`, `action_mask` and `reward_fn` are options of every game. `ua_env.envs` describes them.
The number of envs times the square of the number of stations can be at most 100 million.

## Example

```python
from ua_env import agents, balancing_v0

env = balancing_v0.parallel_env("hetnet-crowds")
policies = agents.scripted(env)  # one for each role; put your own here
observations, infos = env.reset(seed=0)
while env.agents:
    actions = {agent: policies[env.role(agent)](observations[agent]) for agent in env.agents}
    observations, rewards, terminations, truncations, infos = env.step(actions)
print(rewards["station_0"])
```
"""

from typing import Unpack

from ua_env import agents
from ua_env.agents.pretrained import pretrained
from ua_env.engine.game import GameSpec
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.factory import register_game
from ua_env.envs.parallel import AECGameEnv
from ua_env.games.balancing import BalancingGame, BalancingOptions
from ua_env.radio import ScenarioLike

__all__ = ["batch_env", "env", "parallel_env"]

_factory = register_game(
    BalancingGame,
    GameSpec(
        strategies={
            "station": {
                "load-pricer": agents.LoadPricer,
                "no-price": agents.NoPriceStation,
                "fixed-bias": agents.FixedBiasStation,
                "demand-pricer": agents.DemandPricer,
                "pretrained": pretrained,
            },
        },
        others={"station": {"central": agents.CentralOptimizer}},
        learners=("station", "controller"),
        scenario="hetnet-crowds",
        interference="all",
    ),
)


def parallel_env(
    scenario: ScenarioLike = "hetnet-crowds", *, render_mode: str | None = None, **options: Unpack[BalancingOptions]
) -> GameEnv[BalancingGame]:
    """The game as a PettingZoo parallel env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(balancing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns dicts keyed by agent.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.parallel_env(scenario, render_mode=render_mode, **options)


def env(
    scenario: ScenarioLike = "hetnet-crowds", *, render_mode: str | None = None, **options: Unpack[BalancingOptions]
) -> AECGameEnv:
    """The game as a PettingZoo AEC env.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(balancing_v0)` lists with its spaces and rewards.

    Returns:
        An env that asks one agent at a time.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.env(scenario, render_mode=render_mode, **options)


def batch_env(
    scenario: ScenarioLike = "hetnet-crowds",
    num_envs: int = 256,
    *,
    autoreset: bool = True,
    threads: int = 1,
    render_mode: str | None = None,
    **options: Unpack[BalancingOptions],
) -> BatchEnv[BalancingGame]:
    """Many games at once, keyed by role.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        num_envs: The number of games, B.
        autoreset: Whether an episode's last step starts the next episodes.
        threads: How many threads share the games. Results are the same for any number.
        render_mode: "ansi", "rgb_array", "human" or None.
        **options: The game's options, which `help(balancing_v0)` lists with its spaces and rewards.

    Returns:
        An env whose `step` takes and returns arrays keyed by role, with the games on the first axis.

    Raises:
        ValueError: If the scenario or an option is unknown or out of range.
    """
    return _factory.batch_env(
        scenario, num_envs, autoreset=autoreset, threads=threads, render_mode=render_mode, **options
    )
