"""The PettingZoo AEC env: the parallel env, asked one agent at a time."""

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from ua_env._support import Array
from ua_env.envs.parallel import GameEnv
from ua_env.games.actions import agent_action


class AECGameEnv(parallel_to_aec_wrapper[str, Array, Any]):
    """Every agent is asked in each cycle. One that is off turn may pass None."""

    env: GameEnv

    def observe(self, agent: str) -> Array:
        self.env.role(agent)
        self.env.match.check_started()
        observation: Array = self._observations[agent].copy()
        return observation

    def step(self, action: Any) -> None:
        match = self.env.match
        match.check_started()
        if not self.agents:
            match.check_running()
        agent = self.agent_selection
        if match.done and action is not None:
            raise ValueError(f"the episode is over, so the action of {agent} must be None, got {action!r:.80}")
        if not match.done and self.env.role(agent) == match.turn:
            # Checked now, while the agent can still correct it.
            action = agent_action(action, match.game.actions[match.turn], agent)
        super().step(action)
