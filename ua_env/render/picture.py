"""A scene as an RGB picture: the map beside the episode's curves.

Pillow draws it, which is several times faster than redrawing a matplotlib figure. Import this module only on use.
"""

import functools
import math
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from ua_env._support import Array, Floats
from ua_env.render.scene import Scene, map_span, to_unit_square

WIDTH, HEIGHT = 960, 512
OVERSAMPLE = 2  # Pillow does not smooth shapes, so they are drawn larger and scaled down
MAP_LEFT, MAP_TOP, MAP_SIDE, MAP_MARGIN = 16, 40, 440, 26
CHART_LEFT, CHART_TOP, CHART_RIGHT, CHART_BOTTOM = 540, 92, 940, 456
KEY_ROW = 496
MAX_LABELLED_STATIONS = 16
NAME_LETTERS = 16

# The hues are from Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALE_BLUE, PALE_ORANGE = "#7fb8d8", "#f7dfaa"
INK, GREY, RULE, PAPER, WHITE = "#222222", "#9a9a9a", "#dddddd", "#f8f8f6", "#ffffff"


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    """matplotlib's font, which unlike Pillow's own covers the alphabets that site names come in."""
    path = Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return ImageFont.truetype(str(path), size, layout_engine=ImageFont.Layout.BASIC)


@functools.lru_cache(maxsize=512)
def _lettering(text: str, size: int, anchor: str) -> tuple[Image.Image, int, int]:
    """A text's mask, and its offset from the anchor. Most texts are the same in every frame."""
    left, top, right, bottom = map(int, _font(size).getbbox(text, anchor=anchor))
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, fill=255, font=_font(size), anchor=anchor)
    return mask, left, top


class _Canvas:
    """Smooth shapes and sharp text, in the pixels of the finished picture."""

    def __init__(self) -> None:
        self._image = Image.new("RGB", (WIDTH * OVERSAMPLE, HEIGHT * OVERSAMPLE), WHITE)
        self._pen = ImageDraw.Draw(self._image)
        self._texts: list[tuple[Image.Image, int, int]] = []

    def line(self, points: ArrayLike, colour: str, width: float = 1) -> None:
        self._pen.line(self._scaled(points), colour, round(width * OVERSAMPLE))

    def box(self, corners: ArrayLike, fill: str) -> None:
        self._pen.rectangle(self._scaled(corners), fill, RULE, OVERSAMPLE)

    def polygon(self, points: ArrayLike, fill: str) -> None:
        self._pen.polygon(self._scaled(points), fill)

    def disc(self, x: float, y: float, radius: float, fill: str, share: float = 1) -> None:
        """A disc, or its first `share` clockwise from the top."""
        box = self._scaled([x - radius, y - radius, x + radius, y + radius])
        if share >= 1:
            self._pen.ellipse(box, fill)
        elif share > 0:
            self._pen.pieslice(box, -90, 360 * share - 90, fill)

    def text(self, x: float, y: float, text: str, size: int = 12, anchor: str = "lm") -> int:
        """Returns the text's width."""
        mask, left, top = _lettering(text, size, anchor)
        self._texts.append((mask, round(x) + left, round(y) + top))
        return mask.width

    def finish(self) -> Array:
        picture = self._image.reduce(OVERSAMPLE)
        for mask, x, y in self._texts:
            picture.paste(INK, (x, y), mask)
        return np.array(picture)

    @staticmethod
    def _scaled(points: ArrayLike) -> list[float]:
        scaled: list[float] = (np.ravel(points) * OVERSAMPLE).tolist()
        return scaled


def draw_picture(scene: Scene) -> Array:
    """A fresh (HEIGHT, WIDTH, 3) array of uint8."""
    canvas = _Canvas()
    canvas.text(MAP_LEFT, 20, scene.title, 16)
    _draw_map(canvas, scene)
    _draw_key(canvas, scene)
    _draw_chart(canvas, scene)
    return canvas.finish()


def _draw_map(canvas: _Canvas, scene: Scene) -> None:
    canvas.box([MAP_LEFT, MAP_TOP, MAP_LEFT + MAP_SIDE, MAP_TOP + MAP_SIDE], PAPER)
    inner = MAP_SIDE - 2 * MAP_MARGIN
    corner = np.array([MAP_LEFT, MAP_TOP]) + MAP_MARGIN
    users = corner + inner * to_unit_square(scene.user_positions, scene.bounds)
    stations = corner + inner * to_unit_square(scene.station_positions, scene.bounds)
    user_radius = min(max(32 / math.sqrt(len(users)), 0.8), 4.5)
    station_radius = min(max(60 / math.sqrt(len(stations)), 2), 11)
    served = scene.station >= 0
    turned_away = ~served & (scene.request >= 0)
    for chosen, colour, width in ((turned_away, PALE_ORANGE, 1), (served, PALE_BLUE, min(user_radius / 2, 1.5))):
        for user, station in zip(users[chosen], stations[scene.request[chosen]], strict=True):
            canvas.line([user, station], colour, width)
    for chosen, colour in ((scene.request < 0, GREY), (turned_away, ORANGE), (served, BLUE)):
        for x, y in users[chosen].tolist():
            canvas.disc(x, y, user_radius, colour)
    for index in np.argsort(scene.is_macro, kind="stable").tolist():
        (x, y), load, capacity = stations[index], scene.loads[index], scene.capacity[index]
        _draw_station(canvas, x, y, station_radius, scene.is_macro[index], load, capacity)
    if len(stations) <= MAX_LABELLED_STATIONS:
        _label_stations(canvas, scene, stations, station_radius)
    left, bottom = MAP_LEFT + 8, MAP_TOP + MAP_SIDE - 9
    if scene.in_metres:
        span = map_span(scene.bounds)
        metres = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, span)[1]
        right = left + inner * metres / span
        canvas.line([left, bottom - 3, left, bottom, right, bottom, right, bottom - 3], INK)
        canvas.text(right + 5, bottom - 1, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", 11)
    else:
        canvas.text(left, bottom - 1, "schematic: no positions", 11)


def _draw_station(canvas: _Canvas, x: float, y: float, radius: float, macro: bool, load: int, capacity: int) -> None:
    """A mark inside a ring, which fills with the load."""
    radius *= 1.25 if macro else 1
    canvas.disc(x, y, radius, RULE)
    canvas.disc(x, y, radius, RED if load > capacity else GREEN, load / max(capacity, 1))
    canvas.disc(x, y, 0.65 * radius, WHITE)
    shape = [(0, -1.4), (1.2, 0.8), (-1.2, 0.8)] if macro else [(-0.8, -0.8), (0.8, -0.8), (0.8, 0.8), (-0.8, 0.8)]
    canvas.polygon(np.array([x, y]) + 0.4 * radius * np.array(shape), INK)


def _label_stations(canvas: _Canvas, scene: Scene, stations: Floats, radius: float) -> None:
    """Put each label above, below or beside its station, wherever it is farthest from other stations and labels."""
    offsets = np.array([(0, -1), (0, 1), (1.6, 0), (-1.6, 0)]) * (radius + 10)
    taken = list(stations)
    for index, station in enumerate(stations):
        label = f"{scene.loads[index]}/{scene.capacity[index]}"
        spots = station + offsets
        if scene.station_names is not None:
            label, spots = f"{scene.station_name(index)[:NAME_LETTERS]} {label}", spots[:2]
        others = np.delete(taken, index, axis=0)
        room = np.linalg.norm(spots[:, None] - others, axis=-1).min(axis=1, initial=2.5 * radius)
        room[spots[:, 1] > MAP_TOP + MAP_SIDE - MAP_MARGIN] = -1  # the scale bar's row
        x, y = spot = spots[room.argmax()]
        taken.append(spot)
        half = _font(11).getlength(label) / 2 + 2
        canvas.text(min(max(x, MAP_LEFT + half), MAP_LEFT + MAP_SIDE - half), y, label, 11, "mm")


def _draw_key(canvas: _Canvas, scene: Scene) -> None:
    x = MAP_LEFT + 8
    for label, colour in (("served", BLUE), ("turned away", ORANGE), ("not asking", GREY)):
        canvas.disc(x, KEY_ROW, 3.5, colour)
        x += canvas.text(x + 8, KEY_ROW, label, 11) + 24
    marks = [("macro", True, 0), ("pico", False, 0), ("load / capacity", False, 3)]
    if (scene.loads > scene.capacity).any():
        marks.append(("overloaded", False, 5))
    for label, macro, load in marks:
        _draw_station(canvas, x + 4, KEY_ROW, 8, macro, load, 4)
        x += canvas.text(x + 17, KEY_ROW, label, 11) + 35


def _draw_chart(canvas: _Canvas, scene: Scene) -> None:
    curves = [(scene.value_name, scene.value, BLUE, 3.0), ("optimum", scene.optimum, INK, 1.0)]
    if scene.objective == "revenue":
        curves.append(("user utility", scene.user_utility, ORANGE, 1.5))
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
    unit = "bit/s/Hz" if scene.objective == "sum_rate" else "utility"
    canvas.text(CHART_LEFT - 40, CHART_TOP - 16, f"{unit} per round", 11)
    for row, (name, curve, colour, width) in enumerate(curves):
        x, y = CHART_RIGHT - 190, MAP_TOP + 2 + 17 * row
        canvas.line([x, y, x + 20, y], colour, width)
        canvas.text(x + 26, y, name)
        if scene.round:
            canvas.text(CHART_RIGHT, y, f"{curve[-1]:z,.2f}", anchor="rm")
            points = pixels(np.arange(1, scene.round + 1), curve)
            canvas.line(points, colour, width)
            canvas.disc(points[-1, 0], points[-1, 1], width + 1.5, colour)
