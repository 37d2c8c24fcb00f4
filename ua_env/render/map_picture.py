"""A map in a square of a picture: areas, links, users, stations and labels, from the bottom up."""

import math

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import ImageColor

from ua_env._support import Floats, Ints
from ua_env.render import marks
from ua_env.render.canvas import GREY, INK, PALE_BLUE, PALE_ORANGE, PAPER, RED, Canvas, can_write, text_width
from ua_env.render.scene import Map, map_span, places, to_unit_square

MARGIN = 26
MAX_LABELLED_STATIONS = 16
NAME_LETTERS = 16
_MACRO_AREAS = np.array([ImageColor.getrgb(each) for each in ("#e9f0f7", "#f6f9fc", "#dbe6f1")])  # by direction
_PICO_AREA, _BORDER = ImageColor.getrgb("#c9e9d5"), ImageColor.getrgb("#b4bcc4")
_FAINT_LINK, _TRAIL = "#a9bccb", "#8a8a8a"
_MOST_BOLD_LINKS = 100
_WRAPPED_LINK = 12  # pixels of a link that leaves by the map's edge


class MapPicture:
    def __init__(self, canvas: Canvas, shown: Map, left: int, top: int, side: int) -> None:
        self._canvas, self._map = canvas, shown
        self._left, self._top, self._side = left, top, side
        self._inner = side - 2 * MARGIN
        self._users, self._sites = map(self._pixels, places(shown.network))
        self._user_radius = min(max(side / (14 * math.sqrt(len(self._users))), 0.8), 4.5)
        self._station_radius = min(max(side / (7.3 * math.sqrt(len(self._sites))), 2), 11)
        self._azimuths = marks.azimuths_of(shown)
        # The sectors of a site stand apart, each in its own direction.
        self._stations = self._sites + 1.4 * self._station_radius * marks.heading(self._azimuths)

    def draw(self) -> None:
        self._canvas.box([self._left, self._top, self._left + self._side, self._top + self._side], PAPER)
        if self._map.areas is not None:
            self._draw_areas(self._map.areas)
        self._draw_links()
        if self._map.trail is not None:
            self._draw_trails(self._pixels(self._map.trail))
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
        colours = by_tier if shown.prices is None else marks.price_colours(shown.prices)
        pixels = np.concatenate([colours, [ImageColor.getrgb(PAPER)]]).astype(np.uint8)[areas]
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
        for _, colour, members in marks.user_groups(shown):
            for x, y in self._users[members].tolist():
                self._canvas.disc(x, y, radius, colour)
        for x, y in self._users[shown.handover & shown.shares_streams].tolist():
            self._canvas.ring(x, y, radius + 2, RED)

    def _draw_stations(self) -> None:
        shown, network, radius = self._map, self._map.network, self._station_radius
        for j in np.argsort(network.is_macro, kind="stable").tolist():
            macro, azimuth = network.is_macro[j], self._azimuths[j]
            if shown.shares_streams:
                fill = INK if shown.prices is None else tuple(marks.price_colours(shown.prices[j]).tolist())
                marks.draw_station(self._canvas, self._sites[j], 0.42 * radius, macro, azimuth, fill)
            else:
                marks.draw_gauge(self._canvas, self._stations[j], radius, macro, shown.loads[j], network.capacity[j])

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
