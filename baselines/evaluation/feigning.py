"""A lower bound on what one pricing user can gain over an episode: the best weight for it to feign."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._support import Floats, check_count
from ua_env.agents.episode import check_recordable
from ua_env.agents.feigning import FeigningUser, feigned_weights
from ua_env.agents.policy import Policy
from ua_env.baselines.evaluation.optima import valued_rounds
from ua_env.envs.view import View
from ua_env.games import make_game
from ua_env.games.actions import checked_actions
from ua_env.games.roles import PROVIDER, USER
from ua_env.radio import ScenarioLike

WEIGHTS_PER_BATCH = 128


@dataclass(frozen=True)
class FeigningSearch:
    """One user's utility over an episode, for each weight that it tried to feign."""

    user_index: int
    weights: Floats  # falling, from the user's own
    utilities: Floats

    @property
    def weight(self) -> float:
        """The best weight to feign; the highest, if several are as good."""
        return float(self.weights[self.utilities.argmax()])

    @property
    def utility(self) -> float:
        return float(self.utilities.max())

    @property
    def truthful_utility(self) -> float:
        return float(self.utilities[0])

    @property
    def gain(self) -> float:
        """A lower bound on the user's gain from deviating, since other strategies may earn more."""
        return self.utility - self.truthful_utility


def best_feigned_weight(
    scenario: ScenarioLike = "paper",
    *,
    user_index: int | None = None,
    provider: Policy | None = None,
    user: Policy | None = None,
    weights: ArrayLike | None = None,
    seed: int = 0,
    **options: Any,
) -> FeigningSearch:
    """Replay the pricing episode of `seed` once for each weight that one user could feign.

    That user is `user_index`, by default the one with the most valuable link. It tries its own weight and every lower
    one in `weights`, by default the weight levels. `provider` and the other users' policy, `user`, are scripted by
    default. `options` are the pricing game's.
    """
    game = make_game("pricing", scenario, **options)
    check_recordable(game)
    networks = next(valued_rounds(game, range(check_count("seed", seed, minimum=0), seed + 1)))
    if user_index is None:
        user_index = int(networks.values[0].max(axis=-1).argmax())
    user_index = game.checked_user_index(user_index)
    own = networks.weights[0, user_index]
    candidates = np.unique(game.weight_levels if weights is None else feigned_weights(weights))
    tried = np.append(own, candidates[candidates < own][::-1])
    # A policy that is not batched may remember, so it plays one episode at a time.
    size = WEIGHTS_PER_BATCH if all(each is None or getattr(each, "batched", False) for each in (provider, user)) else 1
    utilities = [
        _utilities(
            View("pricing", game.source, len(batch), {PROVIDER: provider}, options), user, user_index, batch, seed
        )
        for batch in np.split(tried, range(size, len(tried), size))
    ]
    return FeigningSearch(user_index, tried, np.concatenate(utilities))


def _utilities(view: View, user: Policy | None, user_index: int, weights: Floats, seed: int) -> Floats:
    """Play the same episode in every env, with the user feigning another weight in each."""
    others, feigner = view.driver_for(USER, user), FeigningUser(view.game, weights)
    total = np.zeros(len(weights))
    view.reset([seed] * len(weights))
    while not view.match.done:
        observations = view.match.observe(USER)
        actions = checked_actions(others(observations), view.game.actions[USER], USER, observations.shape[:2])
        actions[:, user_index] = feigner(observations[:, user_index])
        total += view.rewards(view.step(actions), USER)[:, user_index]
    return total
