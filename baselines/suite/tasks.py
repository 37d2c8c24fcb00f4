"""The tasks. A task never changes once it is frozen; a new version of the suite adds others."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from importlib import resources
from operator import attrgetter
from types import MappingProxyType
from typing import Any, NoReturn

from ua_env._support import check_choice
from ua_env.baselines.evaluation.stored import check_format
from ua_env.engine import PROVIDER, STATION, USER, Game, make_game
from ua_env.engine.game import spec_of
from ua_env.envs import BatchEnv, GameEnv
from ua_env.envs.core import EnvCore
from ua_env.games.views.base import FixedSizeView
from ua_env.radio import HexGrid, Scenario
from ua_env.radio.presets import PRESETS

SUITE_VERSION = 2
FIRST_TEST_SEED = 2**100  # `training_seed` stays below 2^81
EXPECTED_GAIN = "expected_gain"
_SEEDS_OF_A_TASK = 2**32
_CELLULAR = {"max_rounds": 40, "handover_cost": 1.0}


class _ReadOnly(dict[str, Any]):
    """Unlike a `MappingProxyType`, it can be pickled and written as JSON."""

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a task cannot be changed. Give other options to its batch_env(), or to evaluate()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


class _Frozen:
    """A frozen dataclass whose mappings are its own, and frozen too."""

    def __post_init__(self) -> None:
        vars(self).update({name: _ReadOnly(each) for name, each in vars(self).items() if isinstance(each, Mapping)})

    def __setstate__(self, state: dict[str, Any]) -> None:
        type(self).__init__(self, **state)  # a pickle of an earlier release has fewer fields, and plain dicts


@dataclass(frozen=True)
class Preset(_Frozen):
    """A scenario as it is written, which is built only on use. `changes` are its fields or its grid's."""

    name: str
    changes: Mapping[str, Any] = field(default_factory=dict)

    def __str__(self) -> str:
        return ", ".join([self.name, *(f"{key}={value}" for key, value in self.changes.items())])

    def build(self) -> Scenario:
        changes = dict(self.changes)
        if of_grid := {each.name: changes.pop(each.name) for each in fields(HexGrid) if each.name in changes}:
            changes["layout"] = replace(PRESETS[self.name]["layout"], **of_grid)
        return Scenario.preset(self.name, **changes)


@dataclass(frozen=True, kw_only=True)
class Task(_Frozen):
    """A role of a game to train in one scenario, and to test on fixed networks of another. It cannot be changed.

    Attributes:
        name: Its key in `TASKS`.
        game: The game's name.
        role: The role that an entrant plays.
        options: The game's options.
        trains_on: The training scenario, as a preset's name and the changes to it.
        tests_on: The test scenario, in the same form.
        number: Picks its block of test seeds.
        episodes: The number of test episodes.
        quick_episodes: How many of them the quick form plays.
        view_options: The default options of the role's view, if it has one.
        opponents: By role, the strategy of any other role that does not play the game's scripted one.
        by_welfare: Whether the score is welfare's share of the optimum, whatever the game's objective.
        beside: The metrics of `evaluate` that are kept with the score.

    Example:
        ```python
        from ua_env import baselines

        task = baselines.TASKS["pricing-distracted"]
        env = task.batch_env(8)
        observations, infos = env.reset(seed=0)
        print(observations["account"].shape)  # 8 games of 100 accounts
        ```
    """

    name: str
    game: str
    role: str
    options: Mapping[str, Any]
    trains_on: Preset
    tests_on: Preset
    number: int
    episodes: int
    quick_episodes: int
    view_options: Mapping[str, int] = field(default_factory=dict)
    opponents: Mapping[str, str] = field(default_factory=dict)
    by_welfare: bool = False
    beside: tuple[str, ...] = ()

    @property
    def metrics(self) -> tuple[str, ...]:
        """What a result keeps of each episode. Where one round's NashConv is kept, so is a user's expected gain."""
        return "score", *[EXPECTED_GAIN] * ("nash_conv" in self.beside), *self.beside

    @property
    def train_scenario(self) -> Scenario:
        """The scenario to train on."""
        return self.trains_on.build()

    @property
    def test_scenario(self) -> Scenario:
        """The scenario of the test episodes."""
        return self.tests_on.build()

    @property
    def view_class(self) -> type[FixedSizeView] | None:
        """The view of one size in which the role learns, or None if its ordinary spaces have one size."""
        return next((kind for kind in spec_of(self.game).views.values() if kind.replaces == self.role), None)

    def seeds(self, quick: bool = False) -> range:
        """The test seeds. They start at 2^100, beyond any training seed.

        Args:
            quick: Give only the first few, which the quick form plays.

        Returns:
            A seed for each episode.
        """
        first = FIRST_TEST_SEED + self.number * _SEEDS_OF_A_TASK
        return range(first, first + (self.quick_episodes if quick else self.episodes))

    def test_game(self) -> Game:
        """Return the rules on the test scenario, for which a scripted policy can be made."""
        return make_game(self.game, self.test_scenario, **self.options)

    def batch_env(self, num_envs: int = 32, *, view: bool = True, **options: Any) -> BatchEnv:
        """Many training games, in which only the task's role is left to play.

        Args:
            num_envs: The number of games.
            view: Whether the role sees its view of one size, if it has one.
            **options: Options of the game, the view or the env, which replace the task's in this env alone.

        Returns:
            A batched env that starts new episodes by itself.
        """
        return BatchEnv(self._training(num_envs, view, options), autoreset=True)

    def parallel_env(self, *, view: bool = True, **options: Any) -> GameEnv:
        """One such game, as a PettingZoo parallel env.

        Args:
            view: As in `batch_env`.
            **options: As in `batch_env`.

        Returns:
            An env whose agents are those of the task's role.
        """
        return GameEnv(self._training(1, view, options))

    def _training(self, num_envs: int, view: bool, options: dict[str, Any]) -> EnvCore:
        check_choice("view", view, (True, False))
        kind = self.view_class if view else None
        options = {**self.options, **(self.view_options if kind else {}), **options}
        make = partial(EnvCore, self.game, self.train_scenario, role=self.role, view=kind)
        for role, name in self.opponents.items():
            game = make(1, options).game  # the options can change what the opponent sees
            options = {role: game.spec.strategies[role][name](game)} | options
        return make(num_envs, options)


_association = partial(
    Task,
    game="association",
    role=USER,
    options={"max_rounds": 16, "objective": "joint", "reward": "marginal"},
    view_options={"candidates": 4},
    trains_on=Preset("paper"),
)
_pricing = partial(
    Task,
    game="pricing",
    role=PROVIDER,
    options={"max_rounds": 16},
    view_options={"candidates": 3, "price_levels": 8},
    trains_on=Preset("small"),
)
_bidding = partial(
    Task,
    game="bidding",
    role=USER,
    options={"max_rounds": 16, "utility": "surplus", "bid_levels": 8},
    view_options={"candidates": 4},
    trains_on=Preset("small", {"speed": 10}),
    by_welfare=True,
    beside=("nash_conv",),
)
_handover = partial(
    Task,
    game="handover",
    role=USER,
    options=_CELLULAR | {"candidates": 6, "reward": "marginal"},
    trains_on=Preset("hetnet"),
)
_balancing = partial(
    Task, game="balancing", role=STATION, options=_CELLULAR | {"reward": "local"}, trains_on=Preset("hetnet-crowds")
)

_CROWDED_LARGE = Preset("large", {"hotspots": 3})  # with no crowds, the strongest signal scores 0.96
_FAST_PAPER = Preset("paper", {"speed": 20})
_FAST_HETNET = Preset("hetnet", {"speed": 15, "num_users": 420})
_CROWDED_UMI = Preset("umi", {"speed": 1, "hotspots": 3})
_CROWDED_3GPP = Preset("hetnet-3gpp", {"picos": 1, "cluster_share": 0, "num_users": 210, "hotspots": 3, "speed": 3})
_MUNICH, _PARIS = (Preset(city, {"speed": 8}) for city in ("munich", "paris"))
_untruthful = partial(_pricing, trains_on=Preset("paper"), tests_on=Preset("paper"), episodes=100, quick_episodes=10)
_crowds = partial(_handover, trains_on=_CROWDED_3GPP, tests_on=_CROWDED_3GPP)

_TASKS = (
    _association(name="association-paper", tests_on=Preset("paper"), number=0, episodes=200, quick_episodes=20),
    _association(name="association-large", tests_on=_CROWDED_LARGE, number=1, episodes=100, quick_episodes=8),
    _pricing(name="pricing-small", tests_on=Preset("small"), number=2, episodes=200, quick_episodes=20),
    _pricing(name="pricing-large", tests_on=Preset("large"), number=3, episodes=40, quick_episodes=4),
    _untruthful(name="pricing-distracted", opponents={USER: "distracted"}, number=9),
    _untruthful(name="pricing-wary", opponents={USER: "wary"}, number=10),
    _bidding(name="bidding-fast", tests_on=_FAST_PAPER, number=4, episodes=100, quick_episodes=20),
    _handover(name="handover-hetnet", tests_on=Preset("hetnet"), number=5, episodes=20, quick_episodes=3),
    _handover(name="handover-fast", tests_on=_FAST_HETNET, number=6, episodes=20, quick_episodes=3),
    _crowds(name="handover-crowds", number=11, episodes=50, quick_episodes=7),
    _handover(name="handover-city", trains_on=_MUNICH, tests_on=_PARIS, number=12, episodes=28, quick_episodes=4),
    _balancing(name="balancing-crowds", tests_on=Preset("hetnet-crowds"), number=7, episodes=50, quick_episodes=7),
    _balancing(name="balancing-umi", tests_on=_CROWDED_UMI, number=8, episodes=20, quick_episodes=4),
)


class _Tasks(dict[str, Task]):
    def __missing__(self, name: str) -> Task:
        raise KeyError(f"unknown task {name!r}; choose from {', '.join(map(repr, self))}")


TASKS: Mapping[str, Task] = MappingProxyType(_Tasks({task.name: task for task in _TASKS}))


def trained_together() -> dict[str, list[str]]:
    """The tasks that share a training env, under the name of the first of them."""
    setup = attrgetter("game", "role", "options", "view_options", "trains_on", "opponents")
    groups: dict[str, list[str]] = {}
    for task in _TASKS:
        groups.setdefault(next(first.name for first in _TASKS if setup(first) == setup(task)), []).append(task.name)
    return groups


def read_tasks(file_name: str, kind: str, version: int) -> dict[str, Any]:
    """What one of this folder's data files holds for each task."""
    document = json.loads(resources.files(__package__).joinpath(file_name).read_bytes())
    check_format(document, kind, version, file_name)
    return dict(document["tasks"])


def select_tasks(names: Iterable[str]) -> list[Task]:
    """The tasks with these names or of these games, in the suite's order. No names stand for all."""
    wanted = list(names)
    for name in wanted:
        check_choice("task", name, [*TASKS, *dict.fromkeys(task.game for task in _TASKS)])
    return [task for task in _TASKS if not wanted or task.name in wanted or task.game in wanted]
