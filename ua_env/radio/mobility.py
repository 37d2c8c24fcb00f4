"""How users move from round to round, and when they are idle. Each step returns new users and changes none."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Bools, Floats, Ints
from ua_env.radio.draws import Generators, uniforms
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.radio_map import RadioMap, cells_of, streets_of
from ua_env.radio.trace import TIME_TOLERANCE, Trace


@dataclass(frozen=True, eq=False, kw_only=True)
class Users:
    """Users at rest, at (B, K, 2) positions."""

    positions: Floats
    #: The metres that all users, or each, cover in the step that leads here.
    stride: float | Floats = 0.0
    #: (B, K) who is there at all, or None for everyone.
    present: Bools | None = None

    def set_off(self, rngs: Generators) -> Self:
        """Draw what movement needs. That comes last, so that a seed starts from the same network at any speed."""
        return self

    def step(self, rngs: Generators) -> Self:
        return self


@dataclass(frozen=True, eq=False, kw_only=True)
class WaypointUsers(Users):
    """Each walks to one random waypoint after another."""

    area: Floats
    waypoints: Floats

    def set_off(self, rngs: Generators) -> Self:
        return replace(self, waypoints=random_points(rngs, self.positions.shape[1], self.area))

    def step(self, rngs: Generators) -> Self:
        positions, waypoints = walk(self.positions, self.waypoints, float(self.stride), self.area, rngs)
        return replace(self, positions=positions, waypoints=waypoints)


@dataclass(frozen=True, eq=False, kw_only=True)
class GridUsers(Users):
    """Each goes straight on and bounces off its own circle, which keeps users that are uniform in it uniform."""

    grid: HexGrid
    centres: Floats
    #: (B, K), and infinite for a user that never turns.
    radii: Floats
    #: (B, K, 2) each user's offset from its centre, and its heading as a unit vector.
    offsets: Floats
    headings: Floats

    def set_off(self, rngs: Generators) -> Self:
        angles = 2 * np.pi * uniforms(rngs, self.radii.shape[1])
        return replace(self, headings=np.stack([np.cos(angles), np.sin(angles)], axis=-1))

    def step(self, rngs: Generators) -> Self:
        offsets, headings = self.offsets.copy(), self.headings.copy()
        _go_on(offsets.reshape(-1, 2), headings.reshape(-1, 2), self.radii.ravel(), float(self.stride))
        return replace(self, positions=self.grid.folded(self.centres + offsets), offsets=offsets, headings=headings)


@kernel
def _go_on(offsets: Floats, headings: Floats, radii: Floats, stride: float) -> None:
    """Move (N, 2) offsets by `stride`, inside circles about the origin."""
    for n in range(len(radii)):
        cos, sin = headings[n, 0], headings[n, 1]
        along, left = offsets[n, 0] * cos + offsets[n, 1] * sin + stride, offsets[n, 1] * cos - offsets[n, 0] * sin
        if along * along + left * left > radii[n] * radii[n]:
            # Between bounces a user crosses equal chords, each turned from the last by one angle.
            half_chord = math.sqrt(max(radii[n] * radii[n] - left * left, 1e-18))
            bounces = np.floor(along / (2 * half_chord) + 0.5)
            along -= 2 * half_chord * bounces
            angle = math.atan2(sin, cos) - 2 * math.atan2(half_chord, left) * bounces
            headings[n, 0], headings[n, 1] = cos, sin = math.cos(angle), math.sin(angle)
        offsets[n, 0], offsets[n, 1] = along * cos - left * sin, along * sin + left * cos


@dataclass(frozen=True, eq=False, kw_only=True)
class StreetUsers(Users):
    """Each walks the shortest way across a map's cells to one waypoint after another."""

    radio_map: RadioMap
    #: (B, K, 2) each user's offset from the centres of the cells that it passes, which spreads users over a street.
    lanes: Floats
    #: (B, K) the cell that each heads for, and the index of its waypoint.
    cells: Ints
    goals: Ints

    @classmethod
    def at(cls, positions: Floats, stride: float, radio_map: RadioMap) -> Self:
        streets = streets_of(radio_map)
        cells = streets.numbers[cells_of(radio_map, positions)]
        lanes = streets.lanes(cells, positions)
        return cls(positions=positions, stride=stride, radio_map=radio_map, lanes=lanes, cells=cells, goals=cells)

    def set_off(self, rngs: Generators) -> Self:
        goals = uniforms(rngs, self.cells.shape[1]) * len(streets_of(self.radio_map).waypoints)
        return replace(self, goals=goals.astype(np.int64))

    def step(self, rngs: Generators) -> Self:
        draws, streets = uniforms(rngs, self.cells.shape[1]), streets_of(self.radio_map)
        places, cells, goals = streets.walk(
            self.positions - self.lanes, self.cells, self.goals, float(self.stride), draws
        )
        return replace(self, positions=places + self.lanes, cells=cells, goals=goals)


@dataclass(frozen=True, eq=False, kw_only=True)
class TracedUsers(Users):
    """Each follows its recorded path."""

    trace: Trace
    #: (B, K) which of the trace's users these are.
    chosen: Ints
    #: (B, 1) the rounds since the trace began.
    clock: Ints
    round_seconds: float

    @classmethod
    def draw(cls, trace: Trace, num_users: int, round_seconds: float, rounds: int, rngs: Generators) -> Self:
        """Start where the episode fits and someone is present. Users who appear in the episode are chosen first."""
        enters = np.ceil((trace.spans[:, 0] - TIME_TOLERANCE) / round_seconds).astype(np.int64)
        leaves = np.floor((trace.spans[:, 1] + TIME_TOLERANCE) / round_seconds).astype(np.int64)
        latest = max(math.floor((trace.duration + TIME_TOLERANCE) / round_seconds) - (rounds - 1), 0)
        clock = _draw_from_ranges(np.maximum(enters, 0), np.minimum(leaves, latest), rngs)[:, None]
        chosen = np.tile(np.arange(num_users), (len(rngs), 1))
        if num_users < trace.num_users:
            for rng, start, row in zip(rngs, clock, chosen, strict=True):
                absent = np.maximum(enters, start) > np.minimum(leaves, start + rounds - 1)
                row[:] = np.sort(np.argpartition(absent + rng.random(len(absent)), num_users)[:num_users])
        positions, present = trace.at(clock * round_seconds, chosen)
        return cls(
            positions=positions, present=present, trace=trace, chosen=chosen, clock=clock, round_seconds=round_seconds
        )

    def step(self, rngs: Generators) -> Self:
        positions, present = self.trace.at((self.clock + 1) * self.round_seconds, self.chosen)
        stride = np.linalg.norm(positions - self.positions, axis=-1)
        return replace(self, positions=positions, present=present, stride=stride, clock=self.clock + 1)


def _draw_from_ranges(lows: Ints, highs: Ints, rngs: Generators) -> Ints:
    """(B,) whole numbers uniform over the union of some ranges, which include both ends."""
    order = np.argsort(lows)
    lows, highs = lows[order], highs[order]
    lows = np.maximum(lows, np.append(0, np.maximum.accumulate(highs)[:-1] + 1))  # no two overlap now
    ends = np.cumsum(np.maximum(highs - lows + 1, 0))
    picks = np.array([rng.integers(ends[-1]) for rng in rngs])
    which = np.searchsorted(ends, picks, side="right")
    numbers: Ints = highs[which] - (ends[which] - 1 - picks)
    return numbers


@dataclass(frozen=True)
class Activity:
    """Each user is active and idle by turns, for exponential times of these means, and is looked at once a round."""

    mean_active_seconds: float
    mean_idle_seconds: float
    round_seconds: float

    def draw(self, rngs: Generators, num_users: int, before: Bools | None) -> Bools:
        """(B, K) who is active, given who was a round `before`."""
        share = self.mean_active_seconds / (self.mean_active_seconds + self.mean_idle_seconds)
        memory = math.exp(-self.round_seconds * (1 / self.mean_active_seconds + 1 / self.mean_idle_seconds))
        return uniforms(rngs, num_users) < (share if before is None else share + (before - share) * memory)


def random_points(rngs: Generators, count: int, area: Floats) -> Floats:
    """(B, count, 2) points uniform over `area`, which holds the lowest and the highest corner."""
    points: Floats = area[0] + uniforms(rngs, count, 2) * (area[1] - area[0])
    return points


def walk(
    positions: Floats, waypoints: Floats, distance: float, area: Floats, rngs: Generators
) -> tuple[Floats, Floats]:
    """Move each user `distance` along its path. One who reaches its waypoint draws another and walks on."""
    positions, waypoints = positions.copy(), waypoints.copy()
    places, goals = positions.reshape(-1, 2), waypoints.reshape(-1, 2)
    walking, left = np.arange(len(places)), np.full(len(places), distance)
    while len(walking):
        rows = walking if len(walking) < len(places) else slice(None)
        heading = goals[rows] - places[rows]
        gap = np.sqrt(heading[:, 0] ** 2 + heading[:, 1] ** 2)
        step = np.minimum(gap, left)
        share = step / np.where(gap > 0, gap, 1)
        heading[:, 0] *= share
        heading[:, 1] *= share
        places[rows] += heading
        arrived = walking[gap <= left]
        if len(arrived):
            envs = (arrived // positions.shape[1]).tolist()
            goals[arrived] = random_points([rngs[env] for env in envs], 1, area)[:, 0]
        walking, left = walking[left > step], (left - step)[left > step]
    return positions, waypoints
