"""The ways in which one user of each game may deviate for a whole episode, whatever policy the users follow."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ua_env._support import Array, Ints
from ua_env.agents.policy import Policy
from ua_env.agents.pricing import READING_SLACK, posted_unit_price
from ua_env.agents.runner import PolicyRunner
from ua_env.baselines.evaluation.failures import PolicyError
from ua_env.engine import USER, Game, Match, Outcome
from ua_env.engine.actions import checked_actions
from ua_env.games.bidding import BiddingGame
from ua_env.games.pricing import PricingGame

_FEIGNED = (0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875)  # as shares of the highest weight
_SCALES = (0.5, 0.75, 0.9, 1.1, 1.25, 1.5)
_SHARES = ((1, 8), (1, 4), (3, 8), (1, 2), (2, 3), (3, 4), (7, 8), (1, 1))


class Deviating:
    """A match in which one user of each game sees or does otherwise. A subclass says how."""

    def __init__(self, match: Match, users: Ints) -> None:
        self._match, self.game, self._rows = match, match.game, (np.arange(len(users)), users)

    @property
    def turn(self) -> str:
        return self._match.turn

    @property
    def done(self) -> bool:
        return self._match.done

    def observe(self, role: str) -> Array:
        observations = self._match.observe(role)
        if role == USER:
            self._seen = observations.copy()  # a policy may write into what it is given
            observations[self._rows] = self._shown(observations[self._rows])
        return observations

    def step(self, actions: Any) -> Outcome | None:
        if self.turn == USER:
            actions = checked_actions(actions, self.game.actions[USER], USER, self._seen.shape[:2])
            actions[self._rows] = self._played(actions[self._rows])
        return self._match.step(actions)

    def _shown(self, observations: Array) -> Array:
        """What the users' policy is shown of the deviating users' observations."""
        return observations

    def _played(self, actions: Array) -> Array:
        """What those users do, given what that policy chose for them."""
        return actions


class _Feigning(Deviating):
    """Acts as the users' policy would with this weight, if its own is higher."""

    def __init__(self, match: Match, users: Ints, weight: float) -> None:
        super().__init__(match, users)
        self._share = np.minimum(weight / match.networks.weights[self._rows] * (1 + READING_SLACK), 1)[:, None]

    def _shown(self, observations: Array) -> Array:
        for name in ("weight", "values"):
            observations[:, self.game.layouts[USER].slices[name]] *= self._share
        return observations


class _Rebidding(Deviating):
    """Bids where the users' policy does: its share of the value times `scale`, plus `share`."""

    game: BiddingGame

    def __init__(self, match: Match, users: Ints, scale: float, share: float) -> None:
        super().__init__(match, users)
        self._scale, self._share = scale, share

    def _played(self, actions: Array) -> Array:
        seen = self._seen[self._rows]
        station, bid = self.game.decode_bid(actions, seen)
        value = self.game.layouts[USER].read(seen, "values")[self._rows[0], station]
        return self.game.encode_bid(station, bid * self._scale + value * self._share, seen)


class _Following(Deviating):
    """Plays another policy. A batched one answers for every user, so that it is free to keep a memory of each."""

    def __init__(self, match: Match, users: Ints, policy: Policy) -> None:
        super().__init__(match, users)
        self._runner, self._batched = PolicyRunner(policy, match, USER), getattr(policy, "batched", False)
        self._runner.start()

    def _played(self, actions: Array) -> Array:
        seen = self._seen if self._batched else self._seen[self._rows][:, None]
        try:
            own = checked_actions(self._runner(seen), self.game.actions[USER], USER, seen.shape[:2])
        except Exception as error:
            raise PolicyError(f"its policy failed in round {self._match.round + 1}: {error!r}") from error
        return own[self._rows] if self._batched else own[:, 0]


@dataclass(frozen=True)
class Deviation:
    """Makes the match of a deviation, from an ordinary one and the users who deviate."""

    make: Callable[[Match, Ints], Deviating] = Deviating
    policy: Policy | None = None  # whose generators are to be seeded

    @classmethod
    def following(cls, policy: Policy) -> "Deviation":
        return cls(partial(_Following, policy=policy), policy)


def default_deviations(game: Game) -> dict[str, Deviation]:
    """In the games with money, changes that fit any policy. In the others, the scripted strategies."""
    if isinstance(game, PricingGame):
        weights = dict.fromkeys(posted_unit_price(game, share) for share in _FEIGNED)
        feigned = {f"feign a weight of {each:.3g}": Deviation(partial(_Feigning, weight=each)) for each in weights}
        return {"be truthful": Deviation.following(game.spec.strategies[USER]["best-response"](game))} | feigned
    if isinstance(game, BiddingGame):
        bids = {f"bid {scale:g} times as much": (scale, 0.0) for scale in _SCALES}
        bids |= {f"bid {a}/{b} of the value".replace("1/1", "all"): (0.0, a / b) for a, b in _SHARES}
        return {name: Deviation(partial(_Rebidding, scale=a, share=b)) for name, (a, b) in bids.items()}
    return {name: Deviation.following(game.spec.strategies[USER][name](game)) for name in scripted_names(game, USER)}


def scripted_names(game: Game, role: str) -> list[str]:
    return [name for name in game.spec.strategies[role] if name != "pretrained"]
