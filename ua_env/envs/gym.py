"""The Gymnasium envs: one learner, one step a round."""

from typing import Any

import gymnasium
from gymnasium.vector import AutoresetMode

from ua_env._support import Array, Bools
from ua_env.engine import CONTROLLER, PROVIDER
from ua_env.engine.actions import ActionKind, agent_action, checked_actions
from ua_env.engine.match import Seed
from ua_env.engine.observations import ObservationSpec
from ua_env.envs.core import EnvCore, SingleAdapter, action_space, observation_space, render_metadata
from ua_env.envs.spec import WithStorableSpec, restored
from ua_env.envs.vector import Columns, SlotsEnv
from ua_env.radio import ScenarioLike


class Learner:
    """One learner in each of B games, whose arrays are all (B, ...). This class is the provider."""

    def __init__(self, core: EnvCore, layout: ObservationSpec, action: ActionKind) -> None:
        self.core, self.layout, self.action = core, layout, action

    def observe(self) -> Array:
        return self.core.match.observe(PROVIDER)

    def step(self, actions: Any) -> Array:
        """Play one round, and return the learner's rewards."""
        return self.core.step(actions)[PROVIDER].copy()

    def infos(self) -> dict[str, Array]:
        return self.core.infos(PROVIDER)

    def action_masks(self) -> Bools:
        raise ValueError("this learner's action is continuous, so it has no mask")


def make_learner(
    name: str, learner: str, num_envs: int, scenario: ScenarioLike | None = None, **options: Any
) -> Learner:
    """`learner` is a role or the controller. An option named after a role is the policy of its other agents."""
    scenario = restored(scenario)
    if learner == CONTROLLER:
        return _ControllerLearner(EnvCore(name, scenario, num_envs, options, role=learner))
    if learner == PROVIDER:
        core = EnvCore(name, scenario, num_envs, options, role=learner)
        return Learner(core, core.game.layouts[learner], core.game.actions[learner])
    peers, index = options.pop(learner, None), options.pop(f"{learner}_index", 0)
    return _AgentLearner(EnvCore(name, scenario, num_envs, options, role=learner), learner, index, peers)


class _AgentLearner(Learner):
    """The learner is one agent of a role, and the policy `peers` plays the others."""

    def __init__(self, core: EnvCore, role: str, index: int, peers: Any) -> None:
        super().__init__(core, core.game.layouts[role], core.game.actions[role])
        self._role, self._index, self._peers = role, core.game.checked_index(role, index), core.runner_for(role, peers)

    def observe(self) -> Array:
        return self.core.match.observe(self._role)[:, self._index].copy()

    def step(self, actions: Any) -> Array:
        match, role = self.core.match, self._role
        match.check_running()
        own = checked_actions(actions, self.action, role, (match.num_envs,), self._index)
        observations = match.observe(role)
        everyone = checked_actions(self._peers(observations), self.action, role, observations.shape[:2])
        everyone[:, self._index] = own
        return self.core.step(everyone)[role][:, self._index].copy()

    def infos(self) -> dict[str, Array]:
        own = {key: column[:, self._index] for key, column in self.core.infos(self._role).items()}
        return own | self.core.mask_info(self._role, self.observe()) if self.core.masked_roles else own

    def action_masks(self) -> Bools:
        return self.core.game.action_mask(self._role, self.observe())


class _ControllerLearner(Learner):
    """The learner sees the global state, chooses for every agent, and earns the users' total utility."""

    def __init__(self, core: EnvCore) -> None:
        if core.masked_roles:
            raise ValueError("action_mask needs discrete actions, and the controller has none")
        super().__init__(core, core.game.state_layout, core.game.controller_action)

    def observe(self) -> Array:
        return self.core.match.observe_all()

    def step(self, actions: Any) -> Array:
        return self.core.step(self.core.game.controller_choices(actions, self.core.match.num_envs))[CONTROLLER]

    def infos(self) -> dict[str, Array]:
        return {key: column for key, column in super().infos().items() if key != "revenue"}


class LearnerEnv(WithStorableSpec, SingleAdapter, gymnasium.Env[Array, Any]):
    """What `gymnasium.make` builds."""

    metadata = render_metadata()

    def __init__(self, game: str, learner: str, **options: Any) -> None:
        self._learner = make_learner(game, learner, 1, **options)
        self._name = f"the {learner}"
        self._wrap(self._learner.core)
        self.action_space = action_space(self._learner.action)
        self.observation_space = observation_space(self._learner.layout)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        self._core.reset(seed)
        super().reset(seed=None if seed is None else int(seed))
        return self._learner.observe()[0], self._info()

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        rewards = self._learner.step(agent_action(action, self._learner.action, self._name)[None])
        return self._learner.observe()[0], rewards.item(), *self._core.ended, self._info()

    def action_masks(self) -> Bools:
        """Which actions can have an effect now. sb3-contrib's `MaskablePPO` calls this."""
        mask: Bools = self._learner.action_masks()[0]
        return mask

    def _info(self) -> dict[str, Any]:
        return {key: column.item() if column.ndim == 1 else column[0] for key, column in self._learner.infos().items()}


class LearnerVectorEnv(WithStorableSpec, SlotsEnv):
    """What `gymnasium.make_vec` builds: all envs are one batch, with one slot for each game."""

    def __init__(
        self,
        game: str,
        learner: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **options: Any,
    ) -> None:
        self._learner = make_learner(game, learner, num_envs, **options)
        spaces = observation_space(self._learner.layout), action_space(self._learner.action)
        super().__init__(self._learner.core, 1, *spaces, autoreset_mode)

    def action_masks(self) -> Bools:
        """Which actions can have an effect now, in each env."""
        return self._learner.action_masks()

    def _start(self, seed: Seed) -> tuple[Array, Columns]:
        self._core.reset(seed)
        return self._learner.observe(), self._learner.infos()

    def _play(self, actions: Any) -> tuple[Array, Array, tuple[bool, bool], Columns]:
        rewards = self._learner.step(actions)
        return self._learner.observe(), rewards, self._core.ended, self._learner.infos()

    def _restart(self) -> tuple[Array, Columns]:
        self._core.autoreset()
        return self._learner.observe(), self._learner.infos()
