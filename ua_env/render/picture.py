"""A scene or a map as an RGB picture. This module and those that draw for it need the plot extra."""

from dataclasses import replace

from ua_env._support import Array
from ua_env.radio.source import NetworkSource
from ua_env.render.areas import Areas
from ua_env.render.canvas import Canvas
from ua_env.render.chart import draw_chart
from ua_env.render.map_picture import MARGIN, MapPicture
from ua_env.render.marks import draw_key
from ua_env.render.scene import Map, Scene

WIDTH, HEIGHT = 960, 512
MAP_LEFT, MAP_TOP, MAP_SIDE = 16, 40, 440
LONE_MAP_SIDE = 840


class Painter:
    """Draws the networks of one source. It keeps the signals over the last map, which cost more than many frames."""

    def __init__(self, source: NetworkSource | None) -> None:
        self._source = source
        self._areas: Areas | None = None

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
        if shown.shares_streams:
            if self._areas is None or not self._areas.fit(shown):
                self._areas = Areas.of(self._source, shown, side - 2, (side - 2) / (side - 2 * MARGIN))
            shown = replace(shown, areas=None if self._areas is None else self._areas.stations(shown.prices))
        canvas.text(MAP_LEFT, MAP_TOP / 2, title, 16)
        MapPicture(canvas, shown, MAP_LEFT, MAP_TOP, side).draw()
        draw_key(canvas, shown, MAP_LEFT, MAP_TOP + side + 16)
