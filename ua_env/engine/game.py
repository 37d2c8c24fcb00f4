"""What every game is: roles that take turns, their spaces, the hooks that its rules fill, and its description."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from ua_env._support import Array, Bools, Ints, check_choice, check_count, check_number
from ua_env.engine.actions import ActionKind, Choice, Vector, checked_actions
from ua_env.engine.fields import Fields, common_state
from ua_env.engine.observations import ObservationSpec
from ua_env.engine.packing import AgentPacker, Clock, FieldValues, Packer
from ua_env.engine.roles import CONTROLLER, PROVIDER, STATION, USER
from ua_env.engine.state import Outcome, State
from ua_env.radio import NetworkBatch, ScenarioLike, as_source

Policy = Callable[[Array], Any]
Strategy = Callable[[Any], Policy]  # makes a policy for a game
RewardFunction = Callable[[Outcome, str], ArrayLike]  # from a round and a role
StateT = TypeVar("StateT", bound=State, default=Any)


@dataclass(frozen=True, kw_only=True)
class GameSpec:
    """A game's versioned module states this once. Nothing else tests a game's name."""

    #: For each role, its named strategies. The first is the one called "scripted".
    strategies: Mapping[str, Mapping[str, Strategy]]
    #: More policies that can be named, which are no strategies: they see more than an agent, or need a setting.
    others: Mapping[str, Mapping[str, Callable[..., Policy]]] = field(default_factory=dict)
    #: Each gets a Gymnasium id: a role, of which one agent learns, or "controller".
    learners: tuple[str, ...] = ()
    #: What is measured beyond the figures that every game has.
    measures: tuple[str, ...] = ()
    #: From the game, its state and the round just played: what each agent gains by deviating.
    deviations: Callable[[Any, Any, Any], Any] | None = None
    #: Its views of one size, by name: subclasses of `FixedSizeView`. "candidates" is also an option of its envs.
    views: Mapping[str, Any] = field(default_factory=dict)
    #: The default preset.
    scenario: str = "paper"
    #: The command line's default for `--interference`.
    interference: str = "macro"
    #: The released names of `learners` and `deviations`. Either name may be given.
    seats: tuple[str, ...] = ()
    gains: Callable[[Any, Any, Any], Any] | None = None
    #: What both names of each held before a `replace`, which shows the one that was changed.
    _before: tuple[Any, Any] = field(default=((), None), repr=False)

    def __post_init__(self) -> None:
        learners = self.learners if self.seats == self._before[0] else self.seats
        deviations = self.deviations if self.gains == self._before[1] else self.gains
        vars(self).update(learners=learners, seats=learners, deviations=deviations, gains=deviations)
        vars(self).update(_before=(learners, deviations))


class GameOptions(TypedDict, total=False):
    """What every form of every game takes. A game's own options extend this."""

    max_rounds: int | None
    handover_cost: float
    # The envs take these for themselves.
    max_cycles: int | None
    end: Literal["truncation", "termination"]
    action_mask: bool
    reward_fn: RewardFunction | None


class Game(ABC, Generic[StateT]):
    """The public constants and spaces of a game, over its rules. It holds no state of play.

    Its options are its constructor's keywords, each kept as an attribute of the same name.

    Args:
        scenario: A preset's name, a `Scenario` or a `Network`, or a list from which each episode draws one.
        max_rounds: The episode's length, or None for the game's default.
        handover_cost: Taken from a user's utility when it changes station.

    Attributes:
        num_users: K.
        num_stations: J.
        turns: The roles, in the order in which they move in a round.
        objective: What the optimum maximizes.
        actions: By role, the kind of one agent's action.
        layouts: By role, the fields of one agent's observation. Their `decode` gives natural units.
        state_layout: The fields of the global state.
    """

    name: ClassVar[str]
    turns: ClassVar[tuple[str, ...]]
    spec: ClassVar[GameSpec]
    objective: str = "revenue"
    capacity_binds: bool = True  # whether a full station turns users away
    actions: dict[str, ActionKind]
    layouts: dict[str, ObservationSpec]
    state_layout: ObservationSpec

    def __init__(self, scenario: ScenarioLike, max_rounds: int | None, handover_cost: float) -> None:
        self.source = as_source(scenario)
        self.num_users: int = self.source.num_users
        self.num_stations: int = self.source.num_stations
        self.weight_levels = np.array(self.source.weight_levels, dtype=np.float64)
        self.max_weight = float(self.weight_levels[-1])
        self.max_rounds = self.default_rounds() if max_rounds is None else check_count("max_rounds", max_rounds)
        self.handover_cost = check_number("handover_cost", handover_cost, at_least=0)
        self._fields = Fields(self.source, self.max_rounds)

    @abstractmethod
    def start(self, networks: NetworkBatch) -> StateT:
        """The state before the first move."""

    @abstractmethod
    def play(self, state: StateT, actions: Array) -> Outcome | None:
        """Apply the checked actions of the role on turn. The last move of a round returns its outcome."""

    @abstractmethod
    def seen_by(self, state: StateT, role: str) -> FieldValues:
        """The fields of a role's observation, in natural units."""

    @abstractmethod
    def hidden(self, state: StateT) -> FieldValues:
        """The fields that this game adds to the global state."""

    def default_rounds(self) -> int:
        """The length of an episode when `max_rounds` is not given."""
        return 16

    def valued(self, networks: NetworkBatch) -> NetworkBatch:
        """The networks as users value them."""
        return networks

    def describe_scenario(self) -> dict[str, Any]:
        """A JSON-able record that identifies all that this game takes from its networks."""
        return self.source.describe()

    def _open_choices(self, role: str, observation: Array) -> Bools | None:
        """Which of the choices from 1 up can have an effect, or None for all. Choice 0 is always open."""
        return None

    @classmethod
    def option_names(cls) -> list[str]:
        """The names of the game's options."""
        return [name for name in inspect.signature(cls).parameters if name != "scenario"]

    @property
    def options(self) -> dict[str, Any]:
        """Every option with its value, defaults included."""
        return {name: getattr(self, name) for name in self.option_names()}

    @property
    def roles(self) -> tuple[str, ...]:
        """The provider, if there is one, and then the others in the order of their turns."""
        return tuple(sorted(self.turns, key=lambda role: role != PROVIDER))

    def num_agents(self, role: str) -> int:
        """Every role but the provider and the stations has an agent for each user."""
        return 1 if role == PROVIDER else self.num_stations if role == STATION else self.num_users

    def agent_names(self, role: str) -> list[str]:
        """The names of a role's agents, such as "user_0"."""
        return [f"{role}_{index}" for index in range(self.num_agents(role))]

    def leading_shape(self, num_envs: int, role: str) -> tuple[int, ...]:
        """The first axes of a role's arrays in a batch: (B,) for the provider, and otherwise (B, agents)."""
        return (num_envs,) if role == PROVIDER else (num_envs, self.num_agents(role))

    def checked_index(self, role: str, index: int) -> int:
        """Return the index of one of a role's agents, or raise `ValueError` if there is no such agent."""
        if check_count(f"{role}_index", index, minimum=0) >= self.num_agents(role):
            raise ValueError(f"{role}_index must be below the number of {role}s, {self.num_agents(role)}, got {index}")
        return int(index)

    def checked_user_index(self, user_index: int) -> int:
        """As `checked_index`, for a user."""
        return self.checked_index(USER, user_index)

    def set_max_rounds(self, max_rounds: int) -> None:
        """Change the episode's length, and with it the scale of the observed round."""
        self.max_rounds = check_count("max_rounds", max_rounds)
        for layout in (*self.layouts.values(), self.state_layout):
            layout.rescale("round", self.max_rounds)

    def turn(self, state: State) -> str:
        """The role that moves next in this state."""
        return self.turns[state.steps % len(self.turns)]

    def round(self, state: State) -> int:
        """The number of rounds finished."""
        return state.steps // len(self.turns)

    def observe(self, state: StateT, role: str) -> Array:
        """A fresh (B, D) observation for the provider, or (B, agents, D) for any other role."""
        leading = self.leading_shape(len(state.station), role)
        return self._packers[role](leading, self._clock(state, role), self.seen_by(state, role))

    def observe_all(self, state: StateT) -> Array:
        """Everything about each game, (B, D), for centralized critics."""
        values = common_state(state) | self.hidden(state)
        return self._packers["state"]((len(state.station),), self._clock(state, self.turns[0]), values)

    def action_mask(self, role: str, observation: Array) -> Bools:
        """Which of a discrete role's actions can have an effect.

        Args:
            role: One of the game's roles.
            observation: (..., D) observations of that role.

        Returns:
            (..., choices) booleans.

        Raises:
            ValueError: If the role is unknown, or its action is continuous.
        """
        check_choice("role", role, self.roles)
        kind = self.actions[role]
        if not isinstance(kind, Choice):
            raise ValueError(f"the {role}'s action in this {self.name} game is continuous, so it has no mask")
        mask = np.ones((*np.shape(observation)[:-1], kind.count), np.bool_)
        if (open_choices := self._open_choices(role, observation)) is not None:
            mask[..., 1:] = open_choices
        return mask

    @property
    def controller_action(self) -> Vector:
        """A controller's action, in a game of one discrete role: a score for each choice of each agent."""
        (role,) = self.roles
        kind = self.actions[role]
        assert isinstance(kind, Choice)
        return Vector(self.num_agents(role) * kind.count)

    def controller_choices(self, scores: Any, num_envs: int) -> Ints:
        """Each agent takes the choice that the controller scores highest. A tie goes to the lower choice.

        Args:
            scores: (B, agents * choices), agent by agent. They are clipped to [-1, 1] first.
            num_envs: B.

        Returns:
            (B, agents) choices.

        Raises:
            ActionError: If the scores have the wrong shape or hold NaN.
        """
        checked = checked_actions(scores, self.controller_action, CONTROLLER, (num_envs,))
        choices: Ints = checked.reshape(*self.leading_shape(num_envs, self.roles[0]), -1).argmax(axis=-1)
        return choices

    @cached_property
    def _packers(self) -> dict[str, Packer | AgentPacker]:
        packers = {role: (Packer if role == PROVIDER else AgentPacker)(each) for role, each in self.layouts.items()}
        return packers | {"state": Packer(self.state_layout)}

    def _clock(self, state: State, role: str) -> Clock:
        finished, turn = divmod(state.steps, len(self.turns))
        return 1.0 if self.turns[turn] == role else 0.0, finished * (1 / self.max_rounds)


GAMES: dict[str, type[Game]] = {}


def add_game(rules: type[Game], spec: GameSpec) -> None:
    if set(spec.strategies) != set(rules.turns):
        raise ValueError(f"{rules.name} needs strategies for its roles {rules.turns}, got {tuple(spec.strategies)}")
    rules.spec = spec
    GAMES[rules.name] = rules


def spec_of(name: str) -> GameSpec:
    check_choice("game", name, GAMES)
    return GAMES[name].spec


def make_game(name: str, scenario: ScenarioLike | None = None, **options: Any) -> Game:
    """The rules of a game on a scenario, without an env.

    Args:
        name: The game's name, such as "pricing".
        scenario: A preset's name, a `Scenario`, a `Network` or a list of them. None is the game's default.
        **options: The game's own options.

    Returns:
        The game, which a `Match` plays.

    Raises:
        ValueError: If the game, the scenario or an option is unknown or out of range.
    """
    default = spec_of(name).scenario
    for option in options:
        check_choice(f"{name} option", option, GAMES[name].option_names())
    return GAMES[name](default if scenario is None else scenario, **options)
