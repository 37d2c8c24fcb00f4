"""Users of the pricing game whose answers do not always reveal their weights."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ua_env._support import Array, Floats, check_count, check_number
from ua_env.agents.policy import EnvLike, policy_seed
from ua_env.agents.pricing import best_response, feigned_answer
from ua_env.agents.rule import StatefulRule
from ua_env.engine import USER
from ua_env.games.pricing import PricingGame


class _Draws:
    """A uniform number for each user in each round. Each game's stream follows from its seed and one user's weight."""

    def __init__(self, game: PricingGame, seeds: Sequence[int], weights: Floats, agents: Sequence[int] | None) -> None:
        levels = np.abs(weights[:, None] - game.weight_levels).argmin(axis=1).tolist()
        streams = tuple(zip(map(policy_seed, seeds), levels, strict=True))
        self.rngs = [np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, each))) for seed, each in streams]
        self.agents = np.arange(game.num_users) if agents is None else np.array(agents)
        self._game, self._unnamed = game, None if agents is not None else (id(game), streams)
        self.round, self.shown = -1, 0

    def go_to(self, finished: int) -> None:
        if self._unnamed and 0 < self.shown < len(self.agents):
            other, _PARTIAL[self._unnamed] = _PARTIAL.get(self._unnamed), self
            if other is not None and other.round == finished:
                raise ValueError(
                    "two of these policies would draw the same numbers, as neither knows which users it plays: call"
                    " start_episode(seed, agents=[...]) on each"
                )
        self.now, self.shown = np.array([rng.random(self._game.num_users) for rng in self.rngs]), 0
        if not 0 <= self.round < finished:
            self.first = self.now
        self.round = finished


#: By their streams, the draws of policies in callers' loops that play some users, and were not told which.
_PARTIAL: WeakValueDictionary[tuple[Any, ...], _Draws] = WeakValueDictionary()


class _RandomUser(StatefulRule[PricingGame]):
    """Every policy draws for all users, and uses the numbers of its own. So it is no matter who shares a policy."""

    deterministic = False
    _plays = PricingGame, USER

    def start_episode(self, seed: int, agents: Sequence[int] | None = None) -> None:
        """Start the draws of an episode. Only a loop of your own needs to call this.

        Args:
            seed: The episode's seed. As in a batched env, game i of a batch takes `seed` + i.
            agents: The numbers of the users that it plays, in the order in which each round shows them. By default
                all, from user 0.

        Raises:
            ValueError: If there is no such user.
        """
        super().start_episode(seed)
        if agents is not None:
            self._memory.agents = [self._played.checked_user_index(each) for each in agents]

    def _draws(self, observation: Array) -> tuple[Floats, Floats]:
        """These users' numbers of the episode's first round, and of this one."""
        layout, leading = self._played.layouts[USER], np.shape(observation)[:-1]
        rows = np.reshape(observation, (-1, leading[-1] if leading else 1, np.shape(observation)[-1]))
        if not layout.read(rows[0, 0], "turn"):
            return np.ones(leading), np.ones(leading)
        draws = self._of_this_round(rows)
        places = draws.agents[draws.shown : draws.shown + rows.shape[1]]
        draws.shown += len(places)
        return draws.first[:, places].reshape(leading), draws.now[:, places].reshape(leading)

    def _of_this_round(self, rows: Array) -> _Draws:
        game, memory = self._played, self._memory
        finished = int(game.layouts[USER].read(rows[0, 0], "round"))
        draws: _Draws | None = memory.kept
        if draws is None or (len(draws.rngs) != len(rows) and finished == 0 != draws.round):
            draws = memory.kept = self._first_draws(rows)
        if finished == draws.round and draws.shown == len(draws.agents) and memory.is_repeat(rows):
            draws.shown = 0
        restarts = finished == 0 and (draws.round or (game.max_rounds == 1 and draws.shown == len(draws.agents)))
        if finished > draws.round or restarts:
            draws.go_to(finished)
        if (finished, len(rows)) != (draws.round, len(draws.rngs)) or draws.shown + rows.shape[1] > len(draws.agents):
            raise ValueError(
                f"{type(self).__name__} draws for the users of one env, once a round. In a loop of your own, give each"
                " env a policy of its own"
            )
        memory.note(rows)
        return draws

    def _first_draws(self, rows: Array) -> _Draws:
        game, memory = self._played, self._memory
        if memory.context is None:
            weights = game.layouts[USER].read(rows[:, 0], "weight")
            return _Draws(game, range(memory.seed, memory.seed + len(rows)), weights, memory.agents)
        match = memory.context.match
        seeds = [match.episode_seed(env) for env in range(match.num_envs)]
        return _Draws(game, seeds, match.networks.weights[:, 0], memory.agents)


class DistractedUser(_RandomUser):
    """A truthful user who now and then misses a round, which the provider takes for a refusal.

    Who misses which round follows from the episode's seed alone, so every provider meets the same users.

    Args:
        env: Any env of the pricing game.
        chance: The probability, from 0 to 1, that a user stays out of a round whatever the prices.

    Raises:
        ValueError: If `chance` is out of range, or the env is of another game.

    Example:
        ```python
        from ua_env import agents, baselines, pricing_v0

        users = agents.DistractedUser(pricing_v0.parallel_env("small"), chance=0.1)
        print(baselines.evaluate("pricing", "small", user=users, episodes=20).estimate("score"))
        ```
    """

    def __init__(self, env: EnvLike, chance: float = 0.2) -> None:
        super().__init__(env)
        self.chance = check_number("chance", chance, at_least=0, at_most=1)

    def __call__(self, observation: Array) -> Any:
        truthful = best_response(self._played.layouts[USER], observation)
        return (truthful * (self._draws(observation)[1] >= self.chance))[()]


class WaryUser(_RandomUser):
    """A user who feigns a lower weight in its first rounds, to keep later prices down, and is truthful afterwards.

    How long each user feigns follows from the episode's seed alone, so every provider meets the same users.

    Args:
        env: Any env of the pricing game.
        share: The share of its own weight, from 0 to 1, that a user feigns.
        rounds: Each user feigns for a number of rounds that is drawn uniformly from 0 to this, inclusive.

    Raises:
        ValueError: If an argument is out of range, or the env is of another game.
    """

    def __init__(self, env: EnvLike, share: float = 0.5, rounds: int = 8) -> None:
        super().__init__(env)
        self.share = check_number("share", share, at_least=0, at_most=1)
        self.rounds = check_count("rounds", rounds, minimum=0)

    def __call__(self, observation: Array) -> Any:
        layout = self._played.layouts[USER]
        feigns = layout.read(observation, "round") < np.floor(self._draws(observation)[0] * (self.rounds + 1))
        return feigned_answer(layout, observation, np.where(feigns, self.share, 1.0))
