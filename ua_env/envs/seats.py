"""The places that one learner can take in a game. The Gymnasium envs, single and vector, are built on them."""

from abc import ABC, abstractmethod
from typing import Any

from ua_env._support import Array, Bools, Ints
from ua_env.envs.view import View
from ua_env.games import Game, Outcome
from ua_env.games.actions import ActionKind, Choice, Vector, checked_actions
from ua_env.games.catalog import GAMES
from ua_env.games.layout import Layout
from ua_env.games.roles import PROVIDER
from ua_env.radio import ScenarioLike

CONTROLLER = "controller"


def controller_action(game: Game[Any]) -> Vector:
    """A score for each choice of each agent, in a game of one discrete role."""
    (role,) = game.roles
    kind = game.actions[role]
    assert isinstance(kind, Choice)
    return Vector(game.num_agents(role) * kind.count)


def controller_choices(game: Game[Any], scores: Any, num_envs: int) -> Ints:
    """Each agent takes the choice that the controller scores highest."""
    checked = checked_actions(scores, controller_action(game), CONTROLLER, (num_envs,))
    choices: Ints = checked.reshape(*game.leading_shape(num_envs, game.roles[0]), -1).argmax(axis=-1)
    return choices


class Seat(ABC):
    """One learner in each of B games. Every array is (B, ...)."""

    view: View
    layout: Layout
    action: ActionKind

    @abstractmethod
    def observe(self) -> Array:
        """The learner's observations."""

    @abstractmethod
    def step(self, actions: Any) -> Array:
        """Play one round, and return the learner's rewards."""

    def infos(self) -> dict[str, Array]:
        return self.view.infos(PROVIDER)

    def action_masks(self) -> Bools:
        raise ValueError("this learner's action is continuous, so it has no mask")

    def _play(self, actions: Any) -> Outcome:
        outcome = self.view.step(actions)
        if outcome is None:
            raise AssertionError("a one-sided step always ends a round")
        return outcome


def take_seat(name: str, seat: str, num_envs: int, scenario: ScenarioLike | None = None, **options: Any) -> Seat:
    """`seat` is a role or the controller. An option named after a role is the policy of its other agents."""
    if seat == CONTROLLER:
        return _ControllerSeat(View(name, scenario, num_envs, options=options))
    opponents = {role: options.pop(role, None) for role in GAMES[name].turns if role != seat}
    if seat == PROVIDER:
        return _ProviderSeat(View(name, scenario, num_envs, opponents, options))
    peers, index = options.pop(seat, None), options.pop(f"{seat}_index", 0)
    return _AgentSeat(View(name, scenario, num_envs, opponents, options), seat, index, peers)


class _ProviderSeat(Seat):
    def __init__(self, view: View) -> None:
        self.view, self.layout, self.action = view, view.game.layouts[PROVIDER], view.game.actions[PROVIDER]

    def observe(self) -> Array:
        return self.view.match.observe(PROVIDER)

    def step(self, actions: Any) -> Array:
        return self.view.rewards(self._play(actions), PROVIDER)


class _AgentSeat(Seat):
    """The learner is one agent of a role, and the policy `peers` plays the others."""

    def __init__(self, view: View, role: str, index: int, peers: Any) -> None:
        self.view, self.layout, self.action = view, view.game.layouts[role], view.game.actions[role]
        self._role, self._index, self._peers = role, view.game.checked_index(role, index), view.driver_for(role, peers)

    def observe(self) -> Array:
        return self.view.match.observe(self._role)[:, self._index].copy()

    def step(self, actions: Any) -> Array:
        match, role = self.view.match, self._role
        match.check_running()
        own = checked_actions(actions, self.action, role, (match.num_envs,), self._index)
        observations = match.observe(role)
        everyone = checked_actions(self._peers(observations), self.action, role, observations.shape[:2])
        everyone[:, self._index] = own
        return self._play(everyone).rewards[role][:, self._index].copy()

    def infos(self) -> dict[str, Array]:
        own = {key: column[:, self._index] for key, column in self.view.infos(self._role).items()}
        return own | self.view.mask_info(self._role, self.observe()) if self.view.masked_roles else own

    def action_masks(self) -> Bools:
        return self.view.game.action_mask(self._role, self.observe())


class _ControllerSeat(Seat):
    """The learner sees the global state, chooses for every agent, and earns the users' total utility."""

    def __init__(self, view: View) -> None:
        if view.masked_roles:
            raise ValueError("action_mask needs discrete actions, and the controller has none")
        self.view, self.layout, self.action = view, view.game.state_layout, controller_action(view.game)

    def observe(self) -> Array:
        return self.view.game.observe_all(self.view.match.state)

    def step(self, actions: Any) -> Array:
        outcome = self._play(controller_choices(self.view.game, actions, self.view.match.num_envs))
        total: Array = outcome.utility.sum(axis=-1)
        return total

    def infos(self) -> dict[str, Array]:
        return {key: column for key, column in super().infos().items() if key != "revenue"}
