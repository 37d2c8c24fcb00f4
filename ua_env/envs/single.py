"""What the envs of a single game share: its network, its global state and its picture."""

from typing import Any

from ua_env._support import Array, check_choice
from ua_env.envs.view import Adapter, Seed, View
from ua_env.games import Outcome
from ua_env.radio import Network
from ua_env.render.renderer import RENDER_MODES, Renderer


class SingleAdapter(Adapter):
    """An adapter over a batch of one."""

    render_mode: str | None

    def _attach(self, view: View, render_mode: str | None) -> None:
        check_choice("render_mode", render_mode, [None, *RENDER_MODES])
        self._view = view
        self.render_mode = render_mode
        self._renderer = None if render_mode is None else Renderer(view.game, render_mode)

    @property
    def network(self) -> Network:
        """The network of the round in play, or of the last round once the episode is over."""
        return self.match.networks.network(0)

    def state(self) -> Array:
        """Everything about the game, for centralized critics. `game.state_layout` decodes it."""
        state: Array = self._view.game.observe_all(self.match.state)[0]
        return state

    def render(self) -> Any:
        if self._renderer is None:
            raise RuntimeError(f"to render, create the env with a render_mode: one of {', '.join(RENDER_MODES)}")
        return self._renderer.render(self.match.networks)

    def close(self) -> None:
        if self._renderer is not None:
            self._renderer.close()

    def _begin(self, seed: Seed) -> None:
        self._view.reset(seed)
        if self._renderer is not None:
            self._renderer.reset()
        if self.render_mode == "human":
            self.render()

    def _record(self, outcome: Outcome | None) -> None:
        if self._renderer is not None and outcome is not None:
            self._renderer.record(outcome)
            if self.render_mode == "human":
                self.render()
