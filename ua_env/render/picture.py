"""A scene or a map as an RGB picture, with the area that each station serves. This needs the plot extra."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.ticker import MaxNLocator

from ua_env._support import Array, Floats, Ints
from ua_env.radio import Network
from ua_env.radio.channels.base import from_db
from ua_env.radio.propagation import Propagation
from ua_env.radio.radio_map import cells_of, is_outside
from ua_env.radio.settings import Settings
from ua_env.render.canvas import BLUE, GREY, INK, ORANGE, RULE, Canvas
from ua_env.render.map_picture import MARGIN, MapPicture, draw_key
from ua_env.render.scene import HOLE, NO_AREA, WALL, Map, Scene, map_span

_MOST_LINKS = 20_000_000
_FEWEST_PIXELS = 100  # along a side; a map with too many stations for that has no areas
WIDTH, HEIGHT = 960, 512
MAP_LEFT, MAP_TOP, MAP_SIDE = 16, 40, 440
LONE_MAP_SIDE = 840
CHART_LEFT, CHART_TOP, CHART_RIGHT, CHART_BOTTOM = 540, 92, 940, 456
LEGEND_TOP = 42
UNITS = {"sum_rate": "bit/s/Hz per round", "throughput": "Mbit/s, geometric mean"}


class Areas:
    """The signals over one map, `pixels` along each side or fewer. They reach `zoom` times as far as its bounds."""

    def __init__(self, scenario: Settings, shown: Map, pixels: int, zoom: float) -> None:
        self._scenario, self._bounds, self._network = scenario, shown.bounds, shown.network
        steps = ((np.arange(pixels) + 0.5) / pixels - 0.5) * zoom * map_span(shown.bounds)
        points = shown.bounds.mean(axis=0) + np.stack(np.meshgrid(steps, -steps), axis=-1)
        self._signals = _typical_signals(scenario, shown.network, points)
        #: 0 for a pixel that belongs to a station, and otherwise what it shows.
        self._ground = np.full((pixels, pixels), 0 if shown.network.capacity.any() else NO_AREA)
        if shown.grid is not None and shown.grid.wrap_around:
            self._ground[np.abs(shown.grid.folded(points) - points).max(axis=-1) >= 1] = NO_AREA
        if (radio_map := shown.radio_map) is not None:
            self._ground[~self._signals.any(axis=-1)] = HOLE
            self._ground[~radio_map.walkable[cells_of(radio_map, points)]] = WALL
            self._ground[is_outside(radio_map, points)] = NO_AREA

    @classmethod
    def of(cls, shown: Map, pixels: int, zoom: float) -> "Areas | None":
        """None without a scenario: a network alone says nothing of the places between its users."""
        pixels = min(pixels, math.isqrt(_MOST_LINKS // shown.network.num_stations))
        return cls(shown.scenario, shown, pixels, zoom) if shown.scenario and pixels >= _FEWEST_PIXELS else None

    def fit(self, shown: Map) -> bool:
        same_stations = np.array_equal(
            np.asarray(self._network.station_positions), np.asarray(shown.network.station_positions)
        )
        return shown.scenario is self._scenario and same_stations and np.array_equal(self._bounds, shown.bounds)

    def stations(self, prices: Floats | None) -> Ints:
        """The station of each pixel, from the top left, or what it shows instead."""
        discount = from_db(0 if prices is None else -prices).astype(np.float32)
        best = np.array([(row * discount).argmax(axis=-1) for row in self._signals])
        return np.where(self._ground < 0, self._ground, best)


def _typical_signals(scenario: Settings, network: Network, points: Floats) -> Array:
    """(rows, columns, J) for a user whose every random number is at its median."""
    assert network.station_positions is not None
    radio, columns = Propagation(scenario), points.shape[1]
    drawn = scenario.channel.draw_links([np.random.default_rng(0)], columns, len(radio.masts.stations))
    links = tuple(np.full_like(each, np.median(each) if each is not drawn[-1] else 0) for each in drawn)
    power = radio.stations.power * (network.capacity > 0)
    signals = np.empty((*points.shape[:2], network.num_stations), np.float32)
    for row, places in zip(signals, points, strict=True):
        row[:] = radio.gains(places[None], network.station_positions[None], links)[0] * power
    return signals


class Painter:
    """Keeps the signals over the last map, which cost more than many frames."""

    _areas: Areas | None = None

    def frame(self, scene: Scene) -> Array:
        """The map beside the episode's curves, as a fresh (HEIGHT, WIDTH, 3) array of uint8."""
        canvas = Canvas(WIDTH, HEIGHT)
        self._draw_map(canvas, scene.title, scene.map, MAP_SIDE)
        draw_chart(canvas, scene)
        return canvas.finish()

    def lone_map(self, title: str, shown: Map) -> Array:
        canvas = Canvas(LONE_MAP_SIDE + 2 * MAP_LEFT, LONE_MAP_SIDE + HEIGHT - MAP_SIDE)
        self._draw_map(canvas, title, shown, LONE_MAP_SIDE)
        return canvas.finish()

    def _draw_map(self, canvas: Canvas, title: str, shown: Map, side: int) -> None:
        if shown.shares_streams or shown.radio_map is not None:
            if self._areas is None or not self._areas.fit(shown):
                self._areas = Areas.of(shown, side - 2, (side - 2) / (side - 2 * MARGIN))
            shown = replace(shown, areas=None if self._areas is None else self._areas.stations(shown.prices))
        canvas.text(MAP_LEFT, MAP_TOP / 2, title, 16)
        MapPicture(canvas, shown, MAP_LEFT, MAP_TOP, side).draw()
        draw_key(canvas, shown, MAP_LEFT, MAP_TOP + side + 16)


def draw_chart(canvas: Canvas, scene: Scene) -> None:
    curves = [(scene.value_name, scene.value, BLUE, 3.0), ("optimum", scene.optimum, INK, 1.0)]
    if scene.objective == "revenue":
        curves.append(("user utility", scene.user_utility, ORANGE, 1.5))
    elif scene.map.shares_streams:
        curves.append(("net of handovers", scene.user_utility, ORANGE, 1.5))
    heights = np.concatenate([curve for _, curve, _, _ in curves])
    lowest, highest = heights.min(initial=0), heights.max(initial=0)
    ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(lowest, 1.02 * highest or 1)

    def pixels(rounds: Array | float, values: Array | float) -> Floats:
        x = np.interp(rounds, [0.5, max(scene.max_rounds, scene.round) + 0.5], [CHART_LEFT, CHART_RIGHT])
        return np.stack([x, np.interp(values, [ticks[0], ticks[-1]], [CHART_BOTTOM, CHART_TOP])], axis=-1)

    for tick in ticks:
        y = pixels(0, tick)[1]
        canvas.line([CHART_LEFT, y, CHART_RIGHT, y], GREY if tick == 0 else RULE)
        canvas.text(CHART_LEFT - 6, y, f"{tick:z,g}", 11, "rm")
    for tick in MaxNLocator(8, steps=[1, 2, 5, 10], integer=True).tick_values(0, scene.max_rounds):
        if 1 <= tick <= scene.max_rounds:
            x = pixels(tick, 0)[0]
            canvas.line([x, CHART_BOTTOM, x, CHART_BOTTOM + 4], GREY)
            canvas.text(x, CHART_BOTTOM + 13, f"{tick:,.0f}", 11, "mm")
    canvas.text((CHART_LEFT + CHART_RIGHT) / 2, CHART_BOTTOM + 32, "round", 12, "mm")
    canvas.text(CHART_LEFT - 40, CHART_TOP - 16, UNITS.get(scene.objective, "utility per round"), 11)
    for row, (name, curve, colour, width) in enumerate(curves):
        x, y = CHART_RIGHT - 190, LEGEND_TOP + 17 * row
        canvas.line([x, y, x + 20, y], colour, width)
        canvas.text(x + 26, y, name)
        if scene.round:
            canvas.text(CHART_RIGHT, y, f"{curve[-1]:z,.2f}", anchor="rm")
            points = pixels(np.arange(1, scene.round + 1), curve)
            canvas.line(points, colour, width)
            canvas.disc(points[-1, 0], points[-1, 1], width + 1.5, colour)
