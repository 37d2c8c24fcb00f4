"""The candidates view: each user sees only its N best links, as if the network had just those stations."""

from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Ints
from ua_env.games.actions import ActionKind, Choice, Vector
from ua_env.games.association import AssociationGame
from ua_env.games.base import Game
from ua_env.games.bidding import BiddingGame
from ua_env.games.layout import Field
from ua_env.games.pricing import PRICE_HEADROOM, PricingGame
from ua_env.games.roles import USER
from ua_env.games.views.lens import Lens, Unbounded, ViewLayout, as_rows, best_links

_MIDDLE = 4.0  # the rate, or the number of users, that is stored as one half
_MONEY = ("values", "prices", "bid")
_UNBOUNDED = ("rates", "capacity", "loads")


class CandidatesOption(TypedDict, total=False):
    candidates: int | None


class Candidates(Lens):
    """Keeps the user's fields and its kind of action. Slots beyond the last station are not `present`: all zeros."""

    replaces = role = USER
    ranked_by = "values"

    def __init__(self, rules: Game[Any], candidates: int) -> None:
        super().__init__(rules, candidates)
        full, action = rules.layouts[USER], rules.actions[USER]
        fields = {name: self._narrowed(name, field) for name, field in full.fields.items()}
        self.layouts[USER] = ViewLayout(**fields, present=Field((self.candidates,)))
        self._levels = _levels(rules)
        count = self.candidates
        self.actions[USER] = Choice(1 + count * self._levels) if isinstance(action, Choice) else Vector(count + 1)
        starts = [(full.slices[name].start, self.layouts[USER].slices[name].start) for name in fields]
        kinds = [(bool(field.shape), isinstance(field, Unbounded)) for field in fields.values()]
        self._places = np.hstack([starts, kinds]).astype(np.uint64)
        factors = [1 if name == "index" else full.fields[name].scale / fields[name].scale for name in fields]
        self._factors = np.array(factors, np.float32)

    @classmethod
    def options_for(cls, rules: Game[Any], observation_size: int, action: ActionKind) -> dict[str, int]:
        return {"candidates": (action.count - 1) // _levels(rules) if isinstance(action, Choice) else action.size - 1}

    def narrow(self, observation: Array) -> tuple[Array, Ints]:
        full, leading = self.rules.layouts[USER], np.shape(observation)[:-1]
        rows = as_rows(observation, full)
        links = best_links(rows, full.slices[self.ranked_by].start, 1, self.num_stations, self.candidates)[:, 0]
        narrowed = np.empty((len(rows), self.layouts[USER].size), np.float32)
        _gather(rows, links, self._places, self._factors, narrowed)
        return narrowed.reshape(*leading, narrowed.shape[1]), links.reshape(*leading, self.candidates)

    def widen(self, actions: Array, observation: Array, links: Ints) -> Array:
        leading, links = links.shape[:-1], links.reshape(-1, self.candidates)
        if isinstance(self.actions[USER], Choice):
            choices = np.empty(len(links), np.int64)
            _widen_choices(actions.reshape(-1), links, self._levels, choices)
            return choices.reshape(leading)
        vectors = np.full((len(links), self.num_stations + 1), -1.0)
        _widen_vectors(actions.reshape(-1, self.candidates + 1), links, vectors)
        return vectors.reshape(*leading, self.num_stations + 1)

    def _narrowed(self, name: str, field: Field) -> Field:
        shape = (self.candidates,) if field.shape else ()
        if name in _UNBOUNDED:
            return Unbounded(shape, _MIDDLE, field.whole)
        if name in _MONEY:
            return Field(shape, max(PRICE_HEADROOM * self.max_weight * self._log_rate_scale, field.scale))
        return Field() if name == "index" else replace(field, shape=shape)  # the index becomes a share of the users


class AssociationCandidates(Candidates, AssociationGame):
    ranked_by = "rates"


class PricingCandidates(Candidates, PricingGame):
    pass


class BiddingCandidates(Candidates, BiddingGame):
    pass


def _levels(rules: Game[Any]) -> int:
    """The number of a user's choices at each station."""
    action = rules.actions[USER]
    return (action.count - 1) // rules.num_stations if isinstance(action, Choice) else 1


@kernel
def _gather(rows: Array, links: Ints, places: Array, factors: Array, narrowed: Array) -> None:
    """A row of `places` holds a field's two starts, whether it has an entry for each link, and if it is unbounded."""
    one, count = np.float32(1), np.uint64(links.shape[1])
    present = np.uint64(narrowed.shape[1]) - count
    for row in range(len(rows)):
        for slot in range(count):
            narrowed[row, present + slot] = links[row, slot] >= 0
        for field in range(len(places)):
            source, target, factor = places[field, 0], places[field, 1], factors[field]
            if not places[field, 2]:
                narrowed[row, target] = min(rows[row, source] * factor, one)
                continue
            unbounded = places[field, 3]
            for slot in range(count):
                link = links[row, slot]
                value = rows[row, source + np.uint64(link)] * factor if link >= 0 else np.float32(0)
                narrowed[row, target + slot] = value / (value + one) if unbounded else min(value, one)


@kernel
def _widen_choices(actions: Ints, links: Ints, levels: int, choices: Ints) -> None:
    for user in range(len(actions)):
        chosen = max(actions[user] - 1, 0)
        slot = chosen if levels == 1 else chosen // levels
        link = links[user, slot]
        choices[user] = (1 + chosen + (link - slot) * levels) * ((actions[user] > 0) & (link >= 0))


@kernel
def _widen_vectors(actions: Array, links: Ints, vectors: Array) -> None:
    """The candidate with the largest entry gets the bid. On padding, there is none."""
    count = links.shape[1]
    for user in range(len(actions)):
        best, largest = 0, actions[user, 0]
        for slot in range(1, count):
            best = slot if actions[user, slot] > largest else best
            largest = max(largest, actions[user, slot])
        if links[user, best] >= 0:
            vectors[user, links[user, best]], vectors[user, -1] = 1, actions[user, count]
