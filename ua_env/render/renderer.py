"""Follows one episode, and shows it as a picture, as text or in a window. Importing this needs no extra."""

from collections import deque
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ua_env._support import Array, Bools, Floats, atomic_path, check_choice, check_output_path, import_extra
from ua_env.engine import Game, Outcome
from ua_env.engine.objectives import optimal_value
from ua_env.radio import Network, NetworkBatch
from ua_env.radio.mixture import first_source
from ua_env.radio.source import NetworkSource
from ua_env.render.scene import Map, Scene, bounds_of, geometric_mean, places, unplayed_map
from ua_env.render.text import draw_text

RENDER_MODES = ["human", "rgb_array", "ansi"]
RENDER_FPS = 4
_MOST_PATHS = 200
_TRAIL_POINTS = 1500  # the fewer the users, the longer their trails


class Renderer:
    """Shows the first game of each round's outcome. A copy or a pickle keeps the episode and drops the window."""

    def __init__(self, game: Game, mode: str) -> None:
        check_choice("render_mode", mode, RENDER_MODES)
        self._game = game
        self._mode = mode
        self._shares_streams = game.objective == "throughput"
        self._window: Any = None
        self._painter: Any = None
        self.reset()

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_window": None, "_painter": None}

    def reset(self) -> None:
        self._last: Outcome | None = None
        self._optimum = 0.0
        self._rounds: list[Floats] = []  # value, optimum, user utility
        self._bounds: Floats = np.empty((0, 2))
        self._trail: deque[Floats] = deque(maxlen=int(np.clip(_TRAIL_POINTS // self._game.num_users, 4, 60)))

    def record(self, outcome: Outcome) -> None:
        if self._last is None or self._last.valued is not outcome.valued:
            self._optimum = optimal_value(outcome.valued.network(0), self._game.objective)
            shown = self._blank_map(outcome.networks)
            self._bounds = shown.bounds
            self._trail.append(places(shown.network)[0].copy())
        figures = np.array([outcome.value[0], self._optimum, outcome.utility[0].sum()])
        active = np.count_nonzero(outcome.station[0] >= 0)
        self._rounds.append(geometric_mean(figures, active) if self._shares_streams else figures)
        self._last = outcome

    def render(self, networks: NetworkBatch) -> Array | str | None:
        """Show the last finished round, or `networks` if there is none yet."""
        scene = self._scene(networks)
        if self._mode == "ansi":
            return draw_text(scene)
        if self._mode == "rgb_array":
            return self._draw_picture(scene)
        self._show(scene)
        return None

    def close(self) -> None:
        if self._window is not None:
            import_extra("matplotlib.pyplot", "plot").close(self._window.figure)
            self._window = None

    def _scene(self, networks: NetworkBatch) -> Scene:
        game = self._game
        value, optimum, user_utility = np.array(self._rounds).reshape(-1, 3).T
        return Scene(
            game=game.name,
            objective=game.objective,
            max_rounds=game.max_rounds,
            map=self._blank_map(networks) if self._last is None else self._played_map(self._last),
            value=value,
            optimum=optimum,
            user_utility=user_utility,
        )

    def _blank_map(self, networks: NetworkBatch) -> Map:
        """The map only ever grows within an episode, so that it holds still as users move."""
        active = None if networks.active is None else networks.active[0]
        shown = unplayed_map(networks.network(0), first_source(self._game.source, networks), active)
        bounds = bounds_of(np.concatenate([self._bounds, shown.bounds]))
        return replace(shown, bounds=bounds, shares_streams=self._shares_streams)

    def _played_map(self, last: Outcome) -> Map:
        shown = self._blank_map(last.networks)  # moving users have since left these places
        return replace(
            shown,
            request=last.request[0],
            station=last.station[0],
            handover=last.handover[0],
            no_link=(last.station[0] < 0) & ~shown.idle if self._shares_streams else shown.no_link,
            loads=last.loads[0],
            prices=None if last.station_prices is None else last.station_prices[0],
            trail=np.array(self._trail),
        )

    def _draw_picture(self, scene: Scene) -> Array:
        self._painter = self._painter or new_painter()
        frame: Array = self._painter.frame(scene)
        return frame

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
            self._window = axes.imshow(self._draw_picture(scene))
        else:
            self._window.set_data(self._draw_picture(scene))
        pyplot.pause(1 / RENDER_FPS)


def save_map(network: Network, path: Path, source: NetworkSource | None = None, active: Bools | None = None) -> None:
    """Write a .png. Given the source of a scenario that drew the network, it shows stations' areas and any trace."""
    if path.suffix.lower() != ".png":
        raise ValueError(f"a map's file name must end in .png, got {str(path)!r}")
    check_output_path(path)
    title = f"Users: {network.num_users:,}. Stations: {network.num_stations:,}"
    shown = unplayed_map(network, source, active)
    trace = None if shown.scenario is None else shown.scenario.trace
    paths = [] if trace is None else [points for _, points in islice(trace.paths(), _MOST_PATHS)]
    shown = replace(shown, bounds=bounds_of(np.concatenate([shown.bounds, *paths])), paths=paths, shares_streams=True)
    pixels = new_painter().lone_map(title, shown)
    with atomic_path(path) as scratch:
        import_extra("PIL.Image", "plot").fromarray(pixels).save(scratch)


def new_painter() -> Any:
    import_extra("PIL", "plot")
    import_extra("matplotlib", "plot")
    from ua_env.render.picture import Painter

    return Painter()
