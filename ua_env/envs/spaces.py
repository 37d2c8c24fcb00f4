"""Gymnasium spaces for a game's actions and observations."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, Space

from ua_env.games.actions import ActionKind, Choice
from ua_env.games.layout import Layout


def action_space(kind: ActionKind) -> Space[Any]:
    return Discrete(kind.count) if isinstance(kind, Choice) else Box(-1.0, 1.0, kind.shape, np.float32)


def observation_space(layout: Layout) -> Box:
    return Box(0.0, 1.0, (layout.size,), np.float32)
