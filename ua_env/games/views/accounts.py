"""The accounts view: the pricing provider as one agent for each user, which makes that user one offer a round."""

from dataclasses import replace
from typing import Any

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Bools, Floats, Ints, check_choice, check_count
from ua_env.engine import PROVIDER, USER, Choice, Game, Outcome
from ua_env.engine.actions import ActionKind
from ua_env.engine.observations import Field, ObservationSpec, Unbounded
from ua_env.games.pricing import SHADE, PricingGame
from ua_env.games.views.base import FixedSizeView, as_rows, best_links
from ua_env.games.views.candidates import PricingCandidates

ACCOUNT = "account"
_NUMBERS = 4  # the turn, the round and the two bounds, which come before the links' fields
_MOST_TO_COUNT = 1500  # with more users, sorting them is quicker than comparing each pair


class Accounts(FixedSizeView, PricingGame):
    """Action 0 offers nothing, and 1 + n · price_levels + i offers candidate n at the i-th price between the bounds.

    A link's `rank` is the number of users who promise more there, at the middle of their bounds, over the capacity.
    """

    replaces, role = PROVIDER, ACCOUNT
    turns = (ACCOUNT, USER)

    def __init__(self, rules: Game, candidates: int = 3, price_levels: int = 8, reward: str = "own") -> None:
        super().__init__(rules, candidates)
        check_choice("reward", reward, ("own", "team"))
        self.price_levels, self.reward = check_count("price_levels", price_levels), reward
        full = self.layouts.pop(PROVIDER)
        del self.actions[PROVIDER]
        self.actions[ACCOUNT] = Choice(1 + self.candidates * self.price_levels)
        self.layouts[ACCOUNT] = ObservationSpec(
            turn=full.fields["turn"],
            round=full.fields["round"],
            weight_low=Field(scale=self.max_weight),
            weight_high=Field(scale=self.max_weight),
            log_rates=Field((self.candidates,), self._log_rate_scale),
            rank=Unbounded((self.candidates,)),
        )
        self._starts = tuple(full.slices[name].start for name in ("weight_low", "weight_high", "log_rates"))

    @classmethod
    def options_for(cls, rules: Game, observation_size: int, action: ActionKind) -> dict[str, int]:
        candidates, offers = (observation_size - _NUMBERS) // 2, action.count - 1 if isinstance(action, Choice) else 0
        return {"candidates": candidates, "price_levels": offers // max(candidates, 1)}

    @property
    def view_options(self) -> dict[str, Any]:
        return super().view_options | {"price_levels": self.price_levels}

    def links(self, observation: Array) -> Ints:
        rows = as_rows(observation, self.rules.layouts[PROVIDER])
        links = best_links(rows, self._starts[-1], self.num_users, self.num_stations, self.candidates)
        return links.reshape(np.shape(observation)[:-1] + links.shape[1:])

    def narrow(self, observation: Array, links: Ints) -> Array:
        full, leading = self.rules.layouts[PROVIDER], links.shape[:-1]
        rows, links = as_rows(observation, full), links.reshape(-1, self.num_users, self.candidates)
        narrowed = np.empty((*links.shape[:2], self.layouts[ACCOUNT].size), np.float32)
        rivals = np.empty((len(rows), self.num_stations, self.num_users), np.float32)
        _promise(rows, self._starts, rivals)
        if self.num_users > _MOST_TO_COUNT:
            rivals.sort()
        factor = full.fields["log_rates"].scale / self._log_rate_scale
        _describe(rows, self._starts, factor, full.read(rows, "capacity"), links, rivals, narrowed)
        return narrowed.reshape(*leading, narrowed.shape[2])

    def widen(self, actions: Array, observation: Array, links: Ints) -> Array:
        low, high = (self.rules.layouts[PROVIDER].read(observation, name) for name in ("weight_low", "weight_high"))
        prices = np.ones((*links.shape[:-2], self.num_users * self.num_stations), np.float32)
        bounds = (low.ravel() / self.max_unit_price, high.ravel() / self.max_unit_price)
        offers = (actions.ravel(), self.price_levels, links.reshape(-1, self.candidates))
        _offer(*offers, *bounds, SHADE, prices.reshape(-1, self.num_stations))
        return prices

    def play(self, state: Any, actions: Array) -> Outcome | None:
        outcome = super().play(state, actions)
        if outcome is None:
            return None
        earned = outcome.payment if self.reward == "own" else np.repeat(outcome.revenue[:, None], self.num_users, 1)
        return replace(outcome, rewards=outcome.rewards | {ACCOUNT: earned})

    def _open_choices(self, role: str, observation: Array) -> Bools:
        if role != ACCOUNT:
            return PricingGame._open_choices(self, role, observation)
        return np.repeat(self.layouts[ACCOUNT].read(observation, "log_rates") > 0, self.price_levels, axis=-1)


class Market(Accounts):
    """The accounts, over a game in which each user sees the same links as its account."""

    def __init__(self, rules: Game, candidates: int = 3, price_levels: int = 8, reward: str = "own") -> None:
        super().__init__(PricingCandidates(rules, candidates), candidates, price_levels, reward)


@kernel
def _promise(rows: Array, starts: tuple[int, ...], promise: Array) -> None:
    """(B, J, K): what each user would pay at the middle of its bounds, up to a common factor."""
    num_envs, stations, users = promise.shape
    lows, highs, table = starts
    for env in range(num_envs):
        for user in range(users):
            weight, first = rows[env, lows + user] + rows[env, highs + user], table + user * stations
            for station in range(stations):
                promise[env, station, user] = rows[env, first + station] * weight


@kernel
def _describe(
    rows: Array,
    starts: tuple[int, ...],
    factor: float,
    capacity: Floats,
    links: Ints,
    rivals: Array,
    narrowed: Array,
) -> None:
    """Write each account's observation. Padding has no rate, and the last rank."""
    num_envs, users, count = links.shape
    stations, (lows, highs, table) = capacity.shape[1], starts
    for env in range(num_envs):
        for user in range(users):
            low, high = rows[env, lows + user], rows[env, highs + user]
            narrowed[env, user, 0], narrowed[env, user, 1] = rows[env, 0], rows[env, 1]
            narrowed[env, user, 2], narrowed[env, user, 3] = low, high
            for slot in range(count):
                link, log_rate, rank = links[env, user, slot], np.float32(0), 1.0
                if link >= 0:
                    log_rate = rows[env, table + user * stations + link]
                    own, ahead = log_rate * (low + high), np.int32(0)
                    if users > _MOST_TO_COUNT:
                        ahead = np.int32(users - np.searchsorted(rivals[env, link], own, side="right"))
                    else:
                        for other in range(users):
                            ahead = np.int32(ahead + (rivals[env, link, other] > own))
                    rank = ahead / (ahead + capacity[env, link]) if capacity[env, link] else 1.0
                narrowed[env, user, _NUMBERS + slot] = log_rate * factor
                narrowed[env, user, _NUMBERS + count + slot] = rank


@kernel
def _offer(actions: Ints, levels: int, links: Ints, low: Floats, high: Floats, shade: float, prices: Array) -> None:
    """The bounds are shares of the price range. Every other link keeps the top price, which nobody pays."""
    for user in range(len(actions)):
        slot, level = divmod(max(actions[user] - 1, 0), levels)
        if actions[user] > 0 and links[user, slot] >= 0:
            share = low[user] + (high[user] - low[user]) * level / levels - shade
            prices[user, links[user, slot]] = max(2 * share - 1, -1.0)
