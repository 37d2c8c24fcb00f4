"""Where an episode's stations and users start: in a rectangle, on a grid, on a map's streets, or at given places."""

import numpy as np

from ua_env._support import Floats, Ints
from ua_env.radio.draws import Generators, uniforms
from ua_env.radio.hexgrid import HexGrid
from ua_env.radio.mobility import GridUsers, StreetUsers, TracedUsers, Users, WaypointUsers, random_points
from ua_env.radio.radio_map import streets_of
from ua_env.radio.settings import Settings
from ua_env.radio.streets import Streets

# Sites that stand in a line, or alone, still get an area this wide, in metres.
_NARROWEST_AREA = 100.0
_MAX_CROSSINGS_A_ROUND = 10


class Placement:
    """Places a scenario's stations and users. `draws` are two uniform numbers for each, which a rectangle uses."""

    def __init__(self, scenario: Settings) -> None:
        self.scenario = scenario
        self.sites = None if scenario.sites is None else np.array(scenario.sites.positions)
        self.given_users = None if scenario.user_positions is None else np.array(scenario.user_positions)
        self._area = self._find_area()
        self._stride = scenario.speed * scenario.round_seconds
        if self._stride > _MAX_CROSSINGS_A_ROUND * (self._area[1] - self._area[0]).max():
            raise ValueError(
                f"speed={scenario.speed:g} m/s for round_seconds={scenario.round_seconds:g} would cross the area "
                f"more than {_MAX_CROSSINGS_A_ROUND} times a round"
            )

    def stations(self, draws: Floats, rngs: Generators) -> Floats:
        if self.scenario.layout is not None:
            return self.scenario.layout.drop_stations(rngs)
        if self.scenario.radio_map is not None:
            return np.tile(self.scenario.radio_map.station_positions, (len(draws), 1, 1))
        if self.sites is not None:
            return np.tile(self.sites, (len(draws), 1, 1))
        positions = draws * self.scenario.side
        positions[:, 0] = self.scenario.side / 2
        return positions

    def users(self, draws: Floats, stations: Floats, depths: Floats | float, rounds: int, rngs: Generators) -> Users:
        scenario = self.scenario
        if scenario.trace is not None:
            return TracedUsers.draw(scenario.trace, scenario.num_users, scenario.round_seconds, rounds, rngs)
        if scenario.layout is not None:
            return self._on_grid(scenario.layout, stations, depths, rngs)
        if self.given_users is not None:
            positions = self._given(rngs)
        elif scenario.radio_map is not None:
            positions = self._on_streets(streets_of(scenario.radio_map), draws, rngs)
        else:
            positions = self._in_rectangle(draws, rngs)
        if not self._stride:
            return Users(positions=positions)
        if scenario.radio_map is not None:
            return StreetUsers.at(positions, self._stride, scenario.radio_map)
        return WaypointUsers(positions=positions, stride=self._stride, area=self._area, waypoints=positions)

    def _find_area(self) -> Floats:
        """The lowest and the highest corner of where users are drawn and walk."""
        if self.scenario.layout is not None:
            points = self.scenario.layout.radius * np.array([[-1.0, -1.0], [1.0, 1.0]])
        elif self.scenario.radio_map is not None:
            points = self.scenario.radio_map.bounds
        elif self.sites is None:
            points = np.array([[0.0, 0.0], [self.scenario.side] * 2])
        else:
            low, high = self.sites.min(axis=0), self.sites.max(axis=0)
            margin = np.maximum(_NARROWEST_AREA - (high - low), 0) / 2
            points = np.array([low - margin, high + margin])
        if self.given_users is not None:
            points = np.concatenate([points, self.given_users])
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _given(self, rngs: Generators) -> Floats:
        assert self.given_users is not None
        count, wanted = len(self.given_users), self.scenario.num_users
        if count == wanted:
            return np.tile(self.given_users, (len(rngs), 1, 1))
        chosen: Ints = np.sort([rng.choice(count, wanted, replace=False) for rng in rngs])
        return self.given_users[chosen]

    def _in_rectangle(self, draws: Floats, rngs: Generators) -> Floats:
        """Uniform, but for a share of the users in hotspots that lie inside the area."""
        scenario, (low, high) = self.scenario, self._area
        positions = np.empty(draws.shape)
        for axis in range(2):
            positions[..., axis] = low[axis] + draws[..., axis] * (high[axis] - low[axis])
        if not scenario.hotspots:
            return positions
        radius = min(scenario.hotspot_radius, (high - low).min() / 2)
        hotspots = random_points(rngs, scenario.hotspots, np.array([low + radius, high - radius]))
        joins, which, offsets = _draw_gathering(rngs, scenario.num_users, scenario.hotspots, radius)
        return np.where((joins < scenario.hotspot_share)[..., None], _pick(hotspots, which) + offsets, positions)

    def _on_streets(self, streets: Streets, draws: Floats, rngs: Generators) -> Floats:
        """Uniform over the streets, but for a share of the users on the streets around some random cells."""
        scenario, cell_draws = self.scenario, uniforms(rngs, self.scenario.num_users)
        cells = streets.pick(cell_draws)
        if scenario.hotspots:
            hotspots = streets.pick(uniforms(rngs, scenario.hotspots))
            joins, which, _ = _draw_gathering(rngs, scenario.num_users, scenario.hotspots, scenario.hotspot_radius)
            for (env, index), middle in np.ndenumerate(hotspots):
                near = streets.around(int(middle), scenario.hotspot_radius)
                members = (joins[env] < scenario.hotspot_share) & (which[env] == index)
                cells[env, members] = near[(cell_draws[env, members] * len(near)).astype(np.int64)]
        return streets.inside(cells, draws)

    def _on_grid(self, grid: HexGrid, stations: Floats, depths: Floats | float, rngs: Generators) -> Users:
        """Each user gets a circle to keep to: a hotspot, the cluster at a pico, or all of the grid."""
        scenario, shape = self.scenario, (len(rngs), self.scenario.num_users)
        centres, radii = np.zeros((*shape, 2)), np.full(shape, np.inf if grid.wrap_around else grid.radius)

        def gather(places: Floats, first: Ints | int, count: int, share: float, radius: float) -> None:
            joins, which, around = _draw_gathering(rngs, scenario.num_users, count, radius)
            joined = joins < share
            centres[joined], offsets[joined] = _pick(places, first + which)[joined], around[joined]
            radii[joined] = radius

        if self.given_users is not None:
            offsets = self._given(rngs)
            radii = np.maximum(radii, np.linalg.norm(offsets, axis=-1) + 1)
        else:
            sectors = _spread(rngs, scenario.num_users, grid.num_sectors)
            offsets = grid.drop(rngs, sectors, grid.user_clearance + depths)
            if grid.cluster_share:
                first_pico = grid.num_sectors + sectors * grid.picos
                gather(stations, first_pico, grid.picos, grid.cluster_share, grid.cluster_radius)
            if scenario.hotspots:
                anywhere = (uniforms(rngs, scenario.hotspots) * grid.num_sectors).astype(np.int64)
                hotspots = grid.drop(rngs, anywhere, grid.user_clearance)
                gather(hotspots, 0, scenario.hotspots, scenario.hotspot_share, scenario.hotspot_radius)
        positions = grid.folded(centres + offsets)
        if not self._stride:
            return Users(positions=positions)
        return GridUsers(
            positions=positions,
            stride=self._stride,
            grid=grid,
            centres=centres,
            radii=radii,
            offsets=offsets,
            headings=np.zeros_like(offsets),
        )


def _spread(rngs: Generators, num_users: int, num_sectors: int) -> Ints:
    """(B, K) each user's sector. All get the same number of users, and any left over go to random ones."""
    each, left_over = divmod(num_users, num_sectors)
    even = np.tile(np.repeat(np.arange(num_sectors), each), (len(rngs), 1))
    return np.concatenate([even, (uniforms(rngs, left_over) * num_sectors).astype(np.int64)], axis=1)


def _draw_gathering(rngs: Generators, num_users: int, num_discs: int, radius: float) -> tuple[Floats, Ints, Floats]:
    """For each user a uniform number that says whether it joins a disc, which disc, and its offset in there."""
    joins, which, depth, turn = uniforms(rngs, 4, num_users).swapaxes(0, 1)
    angle = 2 * np.pi * turn
    offsets = radius * np.sqrt(depth)[..., None] * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    return joins, (which * num_discs).astype(np.int64), offsets


def _pick(places: Floats, which: Ints) -> Floats:
    return np.take_along_axis(places, which[..., None], axis=1)
