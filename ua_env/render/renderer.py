"""Follows one episode, and shows it as a picture, as text or in a window."""

from typing import Any

import numpy as np

from ua_env._support import Array, Floats, check_choice, import_extra
from ua_env.games import Game, Outcome
from ua_env.games.objectives import optimal_value
from ua_env.radio import NetworkBatch
from ua_env.render.scene import Scene, places
from ua_env.render.text import draw_text

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 4


class Renderer:
    """Shows the first game of each round's outcome. A copy or a pickle keeps the episode and drops the window."""

    def __init__(self, game: Game[Any], mode: str) -> None:
        check_choice("render_mode", mode, RENDER_MODES)
        self._game = game
        self._mode = mode
        self._window: Any = None
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None}

    def reset(self) -> None:
        self._last: Outcome | None = None
        self._rounds: list[tuple[float, float, float]] = []  # value, optimum, user utility
        self._bounds: Floats = np.empty((0, 2))

    def record(self, outcome: Outcome) -> None:
        if self._last is not None and self._last.valued is outcome.valued:
            optimum = self._rounds[-1][1]
        else:
            optimum = optimal_value(outcome.valued.network(0), self._game.objective)
            self._bounds = self._widened_bounds(outcome.networks)
        self._rounds.append((float(outcome.value[0]), optimum, float(outcome.utility[0].sum())))
        self._last = outcome

    def render(self, networks: NetworkBatch) -> Array | str | None:
        """Show the last finished round, or `networks` if there is none yet."""
        scene = self._scene(networks)
        if self._mode == "ansi":
            return draw_text(scene)
        if self._mode == "rgb_array":
            return _draw_picture(scene)
        self._show(scene)
        return None

    def close(self) -> None:
        if self._window is not None:
            import_extra("matplotlib.pyplot", "plot").close(self._window.figure)
            self._window = None

    def _scene(self, networks: NetworkBatch) -> Scene:
        last = self._last
        # Moving users have already left the places where the last round was played.
        shown = networks if last is None else last.networks
        network = shown.network(0)
        users, stations, in_metres = places(network)
        nowhere = np.full(network.num_users, -1)
        value, optimum, user_utility = np.array(self._rounds).reshape(-1, 3).T
        return Scene(
            game=self._game.name,
            objective=self._game.objective,
            max_rounds=self._game.max_rounds,
            user_positions=users,
            station_positions=stations,
            bounds=self._widened_bounds(shown),
            in_metres=in_metres,
            station_names=network.station_names,
            is_macro=network.is_macro,
            capacity=network.capacity,
            loads=np.zeros_like(network.capacity) if last is None else last.loads[0],
            request=nowhere if last is None else last.request[0],
            station=nowhere if last is None else last.station[0],
            value=value,
            optimum=optimum,
            user_utility=user_utility,
        )

    def _widened_bounds(self, networks: NetworkBatch) -> Floats:
        """The map only ever grows within an episode, so that it holds still as users move."""
        users, stations, _ = places(networks.network(0))
        points = np.concatenate([self._bounds, users, stations])
        return np.stack([points.min(axis=0), points.max(axis=0)])

    def _show(self, scene: Scene) -> None:
        """Update the window. Where matplotlib cannot open one, print the text form."""
        pyplot = import_extra("matplotlib.pyplot", "plot")
        if self._window is None or not pyplot.fignum_exists(self._window.figure.number):
            figure = pyplot.figure(figsize=(9.6, 4.8))
            if figure.canvas.required_interactive_framework is None:
                pyplot.close(figure)
                print(draw_text(scene))
                return
            axes = figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._window = axes.imshow(_draw_picture(scene))
        else:
            self._window.set_data(_draw_picture(scene))
        pyplot.pause(1 / RENDER_FPS)


def _draw_picture(scene: Scene) -> Array:
    import_extra("PIL", "plot")
    import_extra("matplotlib", "plot")
    from ua_env.render.picture import draw_picture

    return draw_picture(scene)
