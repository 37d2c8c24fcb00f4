"""Saves an episode as an animated GIF, or its last round as a PNG."""

from pathlib import Path
from typing import Any

import numpy as np
from pettingzoo.utils.wrappers import BaseParallelWrapper

from ua_env._support import atomic_path, check_output_path, import_extra
from ua_env.envs.parallel import GameEnv

EARLY_FRAMES, LATE_FRAMES = 60, 20  # a long episode keeps every early round, where play changes, and few later ones
LAST_FRAME_MS = 2000


def check_picture_path(path: Path) -> None:
    """Refuse before the episode is played."""
    if path.suffix.lower() not in (".gif", ".png"):
        raise ValueError(f"--render takes a file name that ends in .gif or .png, got {str(path)!r}")
    check_output_path(path)


class Recording(BaseParallelWrapper[str, Any, Any]):
    """Wraps an env whose render mode is "rgb_array". `save` writes the episode that was played through it."""

    def __init__(self, env: GameEnv, path: Path) -> None:
        super().__init__(env)
        self._game_env = env
        self._path = path
        self._pillow = import_extra("PIL.Image", "plot")
        self._animated = path.suffix.lower() == ".gif"
        last = env.game.max_rounds
        early = range(1, min(EARLY_FRAMES, last) + 1)
        late = np.linspace(early[-1], last, LATE_FRAMES + 1).round().astype(int).tolist()
        self._wanted = {*early, *late} if self._animated else {last}
        self._frames: dict[int, Any] = {}

    def step(self, actions: Any) -> Any:
        result = self._game_env.step(actions)
        finished = self._game_env.match.round
        if finished in self._wanted and finished not in self._frames:
            self._frames[finished] = self._pillow.fromarray(self._game_env.render())
        return result

    def save(self) -> None:
        frames = list(self._frames.values())
        with atomic_path(self._path) as scratch:
            if not self._animated:
                frames[-1].save(scratch)
                return
            # With one palette for all frames, the GIF stores only what changes.
            sample = self._pillow.fromarray(np.concatenate([np.asarray(frames[0]), np.asarray(frames[-1])]))
            palette = sample.quantize(255, self._pillow.Quantize.MAXCOVERAGE)
            palette.putpalette([255 if level > 250 else level for level in palette.getpalette()])  # keeps white white
            first, *rest = (frame.quantize(palette=palette, dither=self._pillow.Dither.NONE) for frame in frames)
            durations = [1000 // self._game_env.metadata["render_fps"]] * len(rest) + [LAST_FRAME_MS]
            first.save(scratch, save_all=True, append_images=rest, duration=durations if rest else 0, loop=0)
