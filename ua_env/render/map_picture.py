"""A map in a square of a picture, from the bottom up: areas, links, users, stations and labels, and their key."""

import colorsys
import math

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import ImageColor

from ua_env._support import Array, Floats, Ints
from ua_env.games.rules.balancing import PRICES_DB
from ua_env.render.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    PALE_ORANGE,
    PAPER,
    RED,
    RULE,
    WHITE,
    Canvas,
    Colour,
    can_write,
    text_width,
)
from ua_env.render.scene import Map, map_span, places, to_unit_square

MARGIN = 26
MAX_LABELLED_STATIONS = 16
NAME_LETTERS = 16
_MACRO_AREAS = np.array([ImageColor.getrgb(each) for each in ("#e9f0f7", "#f6f9fc", "#dbe6f1")])  # by direction
_PICO_AREA, _BORDER = ImageColor.getrgb("#c9e9d5"), ImageColor.getrgb("#b4bcc4")
_GROUND = np.array([ImageColor.getrgb(each) for each in (WHITE, "#c4c2be", PAPER)])  # at HOLE, WALL and NO_AREA
_FAINT_LINK, _TRAIL = "#a9bccb", "#8a8a8a"
_MOST_BOLD_LINKS = 100
_WRAPPED_LINK = 12  # pixels of a link that leaves by the map's edge
_PRICE_SCALE = np.array([ImageColor.getrgb(each) for each in ("#4f9fd4", "#f4f1ea", "#ee7f45")])
_TRIANGLE = np.array([(0, -1.4), (1.2, 0.8), (-1.2, 0.8)])
_SQUARE = 0.8 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


class MapPicture:
    def __init__(self, canvas: Canvas, shown: Map, left: int, top: int, side: int) -> None:
        self._canvas, self._map = canvas, shown
        self._left, self._top, self._side = left, top, side
        self._inner = side - 2 * MARGIN
        self._users, self._sites = map(self._pixels, places(shown.network))
        self._user_radius = min(max(side / (14 * math.sqrt(len(self._users))), 0.8), 4.5)
        self._station_radius = min(max(side / (7.3 * math.sqrt(len(self._sites))), 2), 11)
        self._azimuths = azimuths_of(shown)
        # The sectors of a site stand apart, each in its own direction.
        self._stations = self._sites + 1.4 * self._station_radius * heading(self._azimuths)

    def draw(self) -> None:
        self._canvas.box([self._left, self._top, self._left + self._side, self._top + self._side], PAPER)
        if self._map.areas is not None:
            self._draw_areas(self._map.areas)
        self._draw_links()
        if self._map.trail is not None:
            self._draw_trails(self._pixels(self._map.trail))
        for path in self._map.paths:
            self._canvas.line(self._pixels(path), PALE_BLUE, 2)
        self._draw_users()
        self._draw_stations()
        if len(self._stations) <= MAX_LABELLED_STATIONS:
            self._label_stations()
        self._draw_scale()

    def _pixels(self, points: Floats) -> Floats:
        corner = np.array([self._left, self._top]) + MARGIN
        pixels: Floats = corner + self._inner * to_unit_square(points, self._map.bounds)
        return pixels

    def _draw_areas(self, areas: Ints) -> None:
        shown = self._map
        shades = _MACRO_AREAS[(np.nan_to_num(self._azimuths) % 360 // 120).astype(int) % 3]
        by_tier = np.where(shown.network.is_macro[:, None], shades, _PICO_AREA)
        colours = by_tier if shown.radio_map is None else _own_colours(len(by_tier))
        colours = colours if shown.prices is None else price_colours(shown.prices)
        pixels = np.concatenate([colours, _GROUND]).astype(np.uint8)[areas]
        if shown.radio_map is None:  # a street is too narrow for borders
            pixels[1:][areas[1:] != areas[:-1]] = _BORDER
            pixels[:, 1:][areas[:, 1:] != areas[:, :-1]] = _BORDER
        self._canvas.raster(self._left + 1, self._top + 1, self._side - 2, pixels)

    def _draw_links(self) -> None:
        shown, width = self._map, min(self._user_radius / 2, 1.5)
        served, ends = shown.station >= 0, self._link_ends()
        layers = [(~served & (shown.request >= 0), PALE_ORANGE, 1.0), (served, PALE_BLUE, width)]
        if shown.shares_streams and len(served) > _MOST_BOLD_LINKS:
            layers = [(served, _FAINT_LINK, min(width, 0.5))]
        for chosen, colour, thickness in layers:
            for link in np.concatenate([self._users, ends], axis=1)[chosen]:
                self._canvas.line(link, colour, thickness)

    def _link_ends(self) -> Floats:
        """A link that wraps around is a stub that points at its station's nearest copy."""
        shown, ends = self._map, self._stations[self._map.request]
        if shown.grid is None or not shown.grid.wrap_around:
            return ends
        users, stations = places(shown.network)
        direct = users - stations[shown.request]
        nearest = shown.grid.offsets(direct, [0, 0])[:, 0]
        wraps = np.abs(nearest - direct).max(axis=1) > 1
        outward = nearest[wraps] * [-1, 1] / np.maximum(np.linalg.norm(nearest[wraps], axis=1, keepdims=True), 1)
        ends[wraps] = self._users[wraps] + _WRAPPED_LINK * outward
        return ends

    def _draw_trails(self, trails: Floats) -> None:
        """Each trail starts after the user's last jump across the map."""
        jumps = np.abs(np.diff(trails, axis=0)).max(axis=-1) > self._inner / 3
        starts = (jumps * np.arange(1, len(trails))[:, None]).max(axis=0, initial=0)
        for user in np.flatnonzero(~self._map.idle & (starts < len(trails) - 1)).tolist():
            self._canvas.line(trails[starts[user] :, user], _TRAIL, min(self._user_radius / 2, 1))

    def _draw_users(self) -> None:
        shown, radius = self._map, self._user_radius
        for x, y in self._users[shown.idle].tolist():
            self._canvas.ring(x, y, max(radius, 2), GREY)
        for x, y in self._users[shown.no_link].tolist():
            draw_cross(self._canvas, x, y, max(radius, 2))
        for _, colour, members in user_groups(shown):
            for x, y in self._users[members].tolist():
                self._canvas.disc(x, y, radius, colour)
        for x, y in self._users[shown.handover & shown.shares_streams].tolist():
            self._canvas.ring(x, y, radius + 2, RED)

    def _draw_stations(self) -> None:
        shown, network, radius = self._map, self._map.network, self._station_radius
        for j in np.argsort(network.is_macro, kind="stable").tolist():
            macro, azimuth = network.is_macro[j], self._azimuths[j]
            if shown.shares_streams:
                fill = INK if shown.prices is None else tuple(price_colours(shown.prices[j]).tolist())
                draw_station(self._canvas, self._sites[j], 0.42 * radius, macro, azimuth, fill)
            else:
                draw_gauge(self._canvas, self._stations[j], radius, macro, shown.loads[j], network.capacity[j])

    def _label(self, index: int) -> str:
        shown, words = self._map, []
        if shown.network.station_names is not None:
            name = shown.station_name(index)[:NAME_LETTERS]
            words.append(name if can_write(name) else shown.station_number(index))
        if not shown.shares_streams:
            words.append(f"{shown.loads[index]}/{shown.network.capacity[index]}")
        if shown.prices is not None:
            words.append(f"{shown.prices[index]:+zg} dB")
        return " ".join(words)

    def _label_stations(self) -> None:
        """Put each label above, below or beside its station, wherever it is farthest from other stations and labels."""
        radius, left, side = self._station_radius, self._left, self._side
        offsets = np.array([(0, -1), (0, 1), (1.6, 0), (-1.6, 0)]) * (radius + 10)
        taken = list(self._stations)
        for index, station in enumerate(self._stations):
            label, spots = self._label(index), station + offsets
            if self._map.network.station_names is not None:
                spots = spots[:2]
            others = np.delete(taken, index, axis=0)
            room = np.linalg.norm(spots[:, None] - others, axis=-1).min(axis=1, initial=2.5 * radius)
            room[spots[:, 1] > self._top + side - MARGIN] = -1  # the scale bar's row
            x, y = spot = spots[room.argmax()]
            taken.append(spot)
            half = text_width(label, 11) / 2 + 2
            self._canvas.text(min(max(x, left + half), left + side - half), y, label, 11, "mm")

    def _draw_scale(self) -> None:
        canvas, left, bottom = self._canvas, self._left + 8, self._top + self._side - 9
        if not self._map.in_metres:
            canvas.text(left, bottom - 1, "schematic: no positions", 11)
            return
        span = map_span(self._map.bounds)
        metres = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, span)[1]
        right = left + self._inner * metres / span
        canvas.line([left, bottom - 3, left, bottom, right, bottom, right, bottom - 3], INK)
        canvas.text(right + 5, bottom - 1, f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m", 11)


def price_colours(prices: Floats) -> Array:
    """(J, 3) from blue for the cheapest to red for the dearest."""
    stops = [PRICES_DB[0], 0, PRICES_DB[-1]]
    return np.stack([np.interp(prices, stops, channel) for channel in _PRICE_SCALE.T], axis=-1).astype(np.uint8)


def _own_colours(count: int) -> Array:
    """(count, 3) pale colours, each a golden angle from the last, so that the sectors of a site differ clearly."""
    shades = [colorsys.hls_to_rgb(0.381966 * j % 1, 0.87 - 0.05 * (j % 2), 0.85) for j in range(count)]
    return np.array([[255 * part for part in shade] for shade in shades])


def heading(azimuths: Floats) -> Floats:
    """(..., 2) on the screen, and 0 for an omnidirectional station."""
    radians = np.radians(azimuths)
    headings: Floats = np.nan_to_num(np.stack([np.cos(radians), -np.sin(radians)], axis=-1))
    return headings


def draw_station(canvas: Canvas, place: Floats, radius: float, macro: bool, azimuth: float, fill: Colour) -> None:
    """A sector is a wedge that opens from its site. Otherwise a macro is a triangle, and a pico a square."""
    shape = _TRIANGLE if macro else _SQUARE
    if not np.isnan(azimuth):
        shape = np.concatenate([[(0, 0)], (3.4 if macro else 2.4) * heading(azimuth + np.linspace(-32, 32, 5))])
    canvas.polygon(place + radius * shape, fill, None if fill == INK else INK)


def draw_cross(canvas: Canvas, x: float, y: float, radius: float) -> None:
    for rise in (radius, -radius):
        canvas.line([x - radius, y - rise, x + radius, y + rise], INK)


def draw_gauge(canvas: Canvas, place: Floats, radius: float, macro: bool, load: int, capacity: int) -> None:
    """A station inside a ring, which fills with its load."""
    (x, y), radius = place, radius * (1.25 if macro else 1)
    canvas.disc(x, y, radius, RULE)
    canvas.disc(x, y, radius, RED if load > capacity else GREEN, load / max(capacity, 1))
    canvas.disc(x, y, 0.65 * radius, WHITE)
    draw_station(canvas, place, 0.4 * radius, macro, np.nan, INK)


def user_groups(shown: Map) -> list[tuple[str, str, Array]]:
    """The label, colour and members of each kind of user who has a link, in the order of drawing."""
    served, unserved = shown.station >= 0, (shown.station < 0) & ~shown.idle & ~shown.no_link
    if not shown.shares_streams:
        asking = shown.request >= 0
        return [
            ("not asking", GREY, unserved & ~asking),
            ("turned away", ORANGE, unserved & asking),
            ("served", BLUE, served),
        ]
    if not served.any():
        return [("user", BLUE, unserved)]
    on_macro = shown.network.is_macro[shown.station]
    on_picos = [] if shown.network.is_macro.all() else [("on a pico", GREEN, served & ~on_macro)]
    return [*on_picos, ("on a macro", BLUE, served & on_macro)]


def draw_key(canvas: Canvas, shown: Map, left: float, y: float) -> None:
    x, network = left + 8, shown.network
    for label, colour, _ in reversed(user_groups(shown)):
        canvas.disc(x, y, 3.5, colour)
        x += canvas.text(x + 8, y, label, 11) + 24
    rings = (("handed over", RED, shown.shares_streams and shown.loads.any()), ("idle", GREY, shown.idle.any()))
    for label, colour, wanted in rings:
        if wanted:
            canvas.ring(x, y, 4, colour)
            x += canvas.text(x + 8, y, label, 11) + 24
    if shown.no_link.any():
        draw_cross(canvas, x, y, 3)
        x += canvas.text(x + 8, y, "no link", 11) + 24
    if not shown.shares_streams:
        gauges = [("macro", True, 0), ("pico", False, 0), ("load / capacity", False, 3), ("overloaded", False, 5)]
        for label, macro, load in gauges if (shown.loads > network.capacity).any() else gauges[:-1]:
            draw_gauge(canvas, np.array([x + 4, y]), 8, macro, load, 4)
            x += canvas.text(x + 17, y, label, 11) + 35
        return
    omni = np.isnan(azimuths_of(shown))
    kinds = {"sector": ~omni, "macro": omni & network.is_macro, "pico": omni & ~network.is_macro}
    for label in (label for label, members in kinds.items() if members.any()):
        is_sector = label == "sector"
        draw_station(
            canvas, np.array([x - 5 * is_sector, y]), 4 - is_sector, label != "pico", 0 if is_sector else np.nan, INK
        )
        x += canvas.text(x + 10, y, label, 11) + 26
    if shown.prices is not None:
        x += canvas.text(x, y, f"price {PRICES_DB[0]:g}", 11) + 5
        for colour in price_colours(PRICES_DB).tolist():
            canvas.line([x, y, x + 7, y], tuple(colour), 10)
            x += 7
        canvas.text(x + 5, y, f"{PRICES_DB[-1]:+g} dB", 11)


def azimuths_of(shown: Map) -> Floats:
    stated = shown.network.station_azimuths
    return stated if stated is not None and shown.in_metres else np.full(len(shown.loads), np.nan)
