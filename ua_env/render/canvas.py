"""What every picture is drawn with. Pillow is several times faster than redrawing a matplotlib figure."""

import functools
import unicodedata
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.ft2font import FT2Font
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from ua_env._support import Array

OVERSAMPLE = 2  # Pillow does not smooth shapes, so they are drawn larger and scaled down

# The hues are from Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALE_BLUE, PALE_ORANGE = "#7fb8d8", "#f7dfaa"
INK, GREY, RULE, PAPER, WHITE = "#222222", "#9a9a9a", "#dddddd", "#f8f8f6", "#ffffff"

Colour = str | tuple[int, ...]

# matplotlib's font, which unlike Pillow's own covers most alphabets that site names come in.
_FONT_FILE = str(Path(matplotlib.get_data_path(), "fonts", "ttf", "DejaVuSans.ttf"))


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_FONT_FILE, size, layout_engine=ImageFont.Layout.BASIC)


@functools.cache
def _known_letters() -> frozenset[int]:
    return frozenset(FT2Font(_FONT_FILE).get_charmap())


def can_write(text: str) -> bool:
    """Whether the font has every letter, and none runs from right to left."""
    return all(ord(each) in _known_letters() and unicodedata.bidirectional(each) not in ("R", "AL") for each in text)


def text_width(text: str, size: int) -> float:
    return float(_font(size).getlength(text))


@functools.lru_cache(maxsize=512)
def _lettering(text: str, size: int, anchor: str) -> tuple[Image.Image, int, int]:
    """A text's mask, and its offset from the anchor. Most texts are the same in every frame."""
    left, top, right, bottom = map(int, _font(size).getbbox(text, anchor=anchor))
    mask = Image.new("L", (right - left, bottom - top))
    ImageDraw.Draw(mask).text((-left, -top), text, fill=255, font=_font(size), anchor=anchor)
    return mask, left, top


class Canvas:
    """Smooth shapes and sharp text, in the pixels of the finished picture."""

    def __init__(self, width: int, height: int) -> None:
        self._image = Image.new("RGB", (width * OVERSAMPLE, height * OVERSAMPLE), WHITE)
        self._pen = ImageDraw.Draw(self._image)
        self._texts: list[tuple[Image.Image, int, int]] = []

    def line(self, points: ArrayLike, colour: Colour, width: float = 1) -> None:
        self._pen.line(self._scaled(points), colour, round(width * OVERSAMPLE))

    def box(self, corners: ArrayLike, fill: Colour) -> None:
        self._pen.rectangle(self._scaled(corners), fill, RULE, OVERSAMPLE)

    def polygon(self, points: ArrayLike, fill: Colour, outline: Colour | None = None) -> None:
        self._pen.polygon(self._scaled(points), fill)
        if outline is not None:
            corners = np.asarray(points)
            self.line([*corners, corners[0]], outline)

    def raster(self, left: int, top: int, side: int, pixels: Array) -> None:
        """Stretch RGB pixels over a square."""
        stretched = Image.fromarray(pixels).resize((side * OVERSAMPLE,) * 2, Image.Resampling.NEAREST)
        self._image.paste(stretched, (left * OVERSAMPLE, top * OVERSAMPLE))

    def ring(self, x: float, y: float, radius: float, colour: Colour) -> None:
        self._pen.ellipse(self._scaled([x - radius, y - radius, x + radius, y + radius]), None, colour, OVERSAMPLE)

    def disc(self, x: float, y: float, radius: float, fill: Colour, share: float = 1) -> None:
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
