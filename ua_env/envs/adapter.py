"""What every env shows of the view that it wraps."""

from typing import Any

from ua_env._support import Array
from ua_env.envs.view import View
from ua_env.games import Match, Outcome
from ua_env.radio import Network
from ua_env.render.renderer import RENDER_FPS, RENDER_MODES


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}


class Adapter:
    """The base of all envs."""

    render_mode: str | None

    def _attach(self, view: View) -> None:
        self._view = view
        self.render_mode = view.render_mode

    @property
    def game(self) -> Any:
        """The rules, with the public constants, the observation layouts and the action encoders."""
        return self._view.game

    @property
    def match(self) -> Match:
        return self._view.match

    @property
    def outcome(self) -> Outcome | None:
        """The last finished round. An autoreset keeps it; `reset` clears it."""
        return self._view.outcome

    def render(self) -> Any:
        """The game, or the first of a batch, in the env's `render_mode`."""
        if self._view.renderer is None:
            raise RuntimeError(f"to render, create the env with a render_mode: one of {', '.join(RENDER_MODES)}")
        return self._view.renderer.render(self.match.networks)

    def close(self) -> None:
        if self._view.renderer is not None:
            self._view.renderer.close()


class SingleAdapter(Adapter):
    """An adapter over a batch of one."""

    @property
    def network(self) -> Network:
        """The network of the round in play, or of the last round once the episode is over."""
        return self.match.networks.network(0)

    def state(self) -> Array:
        """Everything about the game, for centralized critics. `game.state_layout` decodes it."""
        state: Array = self._view.game.observe_all(self.match.state)[0]
        return state
