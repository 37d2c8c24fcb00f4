"""What every view is: a game over another's rules, in which one role sees less and chooses among less."""

from abc import abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Array, Ints, check_count
from ua_env.engine import Game, Outcome, State
from ua_env.engine.actions import ActionKind
from ua_env.engine.observations import ObservationSpec
from ua_env.radio import NetworkBatch

LOG_RATE_SCALE = 5.0  # 32 bit/s/Hz. It grows only for networks with higher rates, so that nothing is clipped.
MAX_CANDIDATES = 1024


class _Seen(NamedTuple):
    state: State
    steps: int
    networks: NetworkBatch
    observation: Array
    links: Ints


class FixedSizeView(Game):
    """Agents of `role` stand in for the role that it `replaces`, and everything else is left to `rules`.

    `links`, `narrow` and `widen` start from only that role's ordinary observation, so a view can reveal nothing more.

    Args:
        rules: The game without a view.
        candidates: How many of its best links each agent sees, N.

    Raises:
        ValueError: If `candidates` is not a whole number from 1 to 1,024.
    """

    replaces: ClassVar[str]
    role: ClassVar[str]

    def __init__(self, rules: Game, candidates: int) -> None:
        vars(self).update(vars(rules))
        self.rules = rules
        self.candidates = check_count("candidates", candidates, at_most=MAX_CANDIDATES)
        self.layouts, self.actions = dict(rules.layouts), dict(rules.actions)
        self._log_rate_scale = max(LOG_RATE_SCALE, rules._fields.unit_value_scale())
        self._seen: _Seen | None = None

    @classmethod
    @abstractmethod
    def options_for(cls, rules: Game, observation_size: int, action: ActionKind) -> dict[str, int]:
        """The only options with which this view could have these spaces."""

    @abstractmethod
    def links(self, observation: Array) -> Ints:
        """Each agent's candidate stations, best first and padded with -1. They change only with the network."""

    @abstractmethod
    def narrow(self, observation: Array, links: Ints) -> Array:
        """The view's observations."""

    @abstractmethod
    def widen(self, actions: Array, observation: Array, links: Ints) -> Array:
        """The ordinary action for the view's checked actions, given the ordinary observation and its candidates."""

    @classmethod
    def option_names(cls) -> list[str]:
        """The view's own options."""
        return [name for name in super().option_names() if name != "rules"]

    @property
    def view_options(self) -> dict[str, Any]:
        """The options that fix the view's spaces."""
        return {"candidates": self.candidates}

    @property
    def options(self) -> dict[str, Any]:
        return self.rules.options | super().options

    def set_max_rounds(self, max_rounds: int) -> None:
        self.rules.set_max_rounds(max_rounds)
        super().set_max_rounds(max_rounds)
        self._seen = None

    def observe(self, state: Any, role: str) -> Array:
        if role != self.role:
            return self.rules.observe(state, role)
        return self.narrow(*self._look(state))

    def observe_all(self, state: Any) -> Array:
        return self.rules.observe_all(state)

    def play(self, state: Any, actions: Array) -> Outcome | None:
        if self.turn(state) != self.role:
            return self.rules.play(state, actions)
        widened = self.rules.actions[self.replaces].clip(self.widen(actions, *self._look(state)))
        assert widened is not None
        return self.rules.play(state, widened)

    def _look(self, state: State) -> tuple[Array, Ints]:
        """The ordinary observation and its candidates, each worked out again only if it can have changed."""
        seen = self._seen
        if seen is None or seen.state is not state or seen.steps != state.steps:
            observation = self.rules.observe(state, self.replaces)
            links = seen.links if seen is not None and seen.networks is state.valued else self.links(observation)
            seen = self._seen = _Seen(state, state.steps, state.valued, observation, links)
        return seen.observation, seen.links

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_seen": None}


def without_view(game: Game) -> Game:
    """The rules behind a view. Any other game stands for itself."""
    return without_view(game.rules) if isinstance(game, FixedSizeView) else game


def view_of(game: Game, role: str) -> FixedSizeView | None:
    """The view through which a role sees a game, if it has one. One view may lie over another."""
    if not isinstance(game, FixedSizeView):
        return None
    return game if game.role == role else view_of(game.rules, role)


def fitting_view(game: Game, role: str, observation_size: int, action: ActionKind) -> FixedSizeView | None:
    """The view of a role that has these spaces, if there is one. No view has the role's ordinary spaces.

    Args:
        game: The game, with or without a view.
        role: The role that the view would stand in for.
        observation_size: The length of one agent's observation.
        action: The kind of one agent's action.

    Returns:
        The view, or None.
    """
    rules = without_view(game)
    for kind in rules.spec.views.values():
        options = kind.options_for(rules, observation_size, action)
        if kind.replaces == role and min(options.values()) >= 1 and options["candidates"] <= MAX_CANDIDATES:
            view: FixedSizeView = kind(rules, **options)
            if (view.layouts[view.role].size, view.actions[view.role]) == (observation_size, action):
                return view
    return None


def as_rows(observation: Array, layout: ObservationSpec) -> Array:
    """Observations with any leading axes, as the float32 table that the kernels take."""
    if np.shape(observation)[-1:] != (layout.size,):
        raise ValueError(f"expected observations of length {layout.size}, got shape {np.shape(observation)}")
    return np.require(observation, np.float32, ["C", "W"]).reshape(-1, layout.size)


def best_links(rows: Array, start: int, users: int, stations: int, count: int) -> Ints:
    """(rows, users, count): the highest of each user's scores, in a (users, stations) table at `start` of each row."""
    links = np.empty((len(rows), users, count), np.int64)
    _best_links(rows, start, stations, links)
    return links


@kernel
def _best_links(rows: Array, start: int, stations: int, links: Ints) -> None:
    """Scores are at least 0, so -1 marks a link that is already listed. The lower station wins a tie."""
    num_rows, users, count = links.shape
    left = np.empty(stations, np.float32)
    for row in range(num_rows):
        for user in range(users):
            for station in range(stations):
                left[station] = rows[row, start + user * stations + station]
            for slot in range(count):
                best, highest = -1, np.float32(-1)
                for station in range(stations):
                    if left[station] > highest:
                        best, highest = station, left[station]
                links[row, user, slot], left[best] = best, -1
