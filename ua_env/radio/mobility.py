"""Random waypoint movement."""

import numpy as np

from ua_env._support import Floats
from ua_env.radio.randomness import Generators, uniforms


def random_points(rngs: Generators, count: int, area: Floats) -> Floats:
    """(B, count, 2) points uniform over `area`, which holds the lowest and the highest corner."""
    points: Floats = area[0] + uniforms(rngs, count, 2) * (area[1] - area[0])
    return points


def walk(
    positions: Floats, waypoints: Floats, distance: float, area: Floats, rngs: Generators
) -> tuple[Floats, Floats]:
    """Move each user `distance` along its path. One who reaches its waypoint draws another and walks on."""
    positions, waypoints = positions.copy(), waypoints.copy()
    left = np.full(positions.shape[:2], distance)
    while left.any():
        heading = waypoints - positions
        gap = np.sqrt(heading[..., 0] ** 2 + heading[..., 1] ** 2)
        arrived = (gap <= left) & (left > 0)
        step = np.minimum(gap, left)
        positions += heading * (step / np.where(gap > 0, gap, 1))[..., None]
        left -= step
        for env in np.flatnonzero(arrived.any(axis=1)).tolist():
            waypoints[env, arrived[env]] = random_points([rngs[env]], int(arrived[env].sum()), area)[0]
    return positions, waypoints
