"""The marks of stations and users, and the key that explains them."""

import numpy as np
from PIL import ImageColor

from ua_env._support import Array, Floats
from ua_env.games.rules.balancing import PRICES_DB
from ua_env.render.canvas import BLUE, GREEN, GREY, INK, ORANGE, RED, RULE, WHITE, Canvas, Colour
from ua_env.render.scene import Map

_PRICE_SCALE = np.array([ImageColor.getrgb(each) for each in ("#4f9fd4", "#f4f1ea", "#ee7f45")])
_TRIANGLE = np.array([(0, -1.4), (1.2, 0.8), (-1.2, 0.8)])
_SQUARE = 0.8 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def price_colours(prices: Floats) -> Array:
    """(J, 3) from blue for the cheapest to red for the dearest."""
    stops = [PRICES_DB[0], 0, PRICES_DB[-1]]
    return np.stack([np.interp(prices, stops, channel) for channel in _PRICE_SCALE.T], axis=-1).astype(np.uint8)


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


def draw_gauge(canvas: Canvas, place: Floats, radius: float, macro: bool, load: int, capacity: int) -> None:
    """A station inside a ring, which fills with its load."""
    (x, y), radius = place, radius * (1.25 if macro else 1)
    canvas.disc(x, y, radius, RULE)
    canvas.disc(x, y, radius, RED if load > capacity else GREEN, load / max(capacity, 1))
    canvas.disc(x, y, 0.65 * radius, WHITE)
    draw_station(canvas, place, 0.4 * radius, macro, np.nan, INK)


def user_groups(shown: Map) -> list[tuple[str, str, Array]]:
    """The label, colour and members of each kind of active user, in the order of drawing."""
    served, unserved = shown.station >= 0, (shown.station < 0) & ~shown.idle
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
    return [("on a pico", GREEN, served & ~on_macro), ("on a macro", BLUE, served & on_macro)]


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
