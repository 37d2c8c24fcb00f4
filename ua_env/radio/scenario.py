"""A scenario: the distribution that networks are drawn from."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ua_env._messages import naming
from ua_env._support import FilePath, check_count
from ua_env.radio.changes import changed_fields, preset_fields
from ua_env.radio.map_checks import check_map
from ua_env.radio.network import Network, origin_of
from ua_env.radio.sampler import Sampler
from ua_env.radio.settings import Settings
from ua_env.radio.trace import Trace

if TYPE_CHECKING:
    from ua_env.files.formats.table import TableLike
    from ua_env.files.tables import Columns
    from ua_env.radio.source import NetworkSource

_NOBODY_MOVES = (
    "these networks were sampled from a scenario in which users move, but in a network nobody does. For movement, "
    "give the scenario, a list of scenarios, or Replay(networks) for the rounds of one episode; to keep the users "
    "still on purpose, sample from a scenario with speed=0 and no trace"
)


@dataclass(frozen=True, kw_only=True)
class Scenario(Settings):
    """A distribution over networks: the stations, the users, the channel between them, and how users move.

    Each reset of an env draws one `Network` from it. The defaults are Table I of the paper. A scenario is immutable:
    change one with `dataclasses.replace`, or start from a named one with `Scenario.preset`. All fields are keywords.

    Attributes:
        num_users: K, the number of users. Default 100, but all the users of a `trace`, and no more than there are
            `user_positions`.
        num_stations: J, the number of stations. Default 11, or the number that `layout`, `sites` or `radio_map` has.
        side: The side of the square area, in metres. Default 1000. The macro, station 0, stands at its centre, and
            the picos at random. Unused with `sites`, `layout` or `radio_map`.
        macro_antennas: M, the number of antennas of a macro station. Default 100.
        pico_antennas: The number of antennas of a pico station. Default 4.
        macro_capacity: L, the number of users that a macro can serve at once; at most its antennas. Default 10.
        pico_capacity: The number of users that a pico can serve at once; at most its antennas. Default 4.
        macro_power_dbm: A macro's transmit power, in dBm. Default 40.
        pico_power_dbm: A pico's transmit power, in dBm. Default 40.
        channel: The path loss, shadowing and noise: a `PaperChannel`, `UrbanChannel`, `HetNetChannel` or
            `CustomChannel`; on a radio map, a `MapChannel`. Default `PaperChannel()`.
        fading_range: The linear fading power of each pico antenna is uniform on this range. Default (0.8, 1.0).
        pico_gain: The formula for a pico's rate: "array" adds up its antennas, "single" takes one, and "worst_case"
            is the paper's lower bound. Default "array".
        coverage_radius: Users this near a pico, in metres, interfere in the "worst_case" formula. Default 100.
        weight_levels: Each user's weight, which is what a unit of log rate is worth to it, is uniform on this set.
            Default 1/128, 2/128 and so on up to 1.
        sites: Fixed stations, in place of random ones. Default None. `Scenario.from_sites` reads them from a table.
        user_positions: (N, 2) fixed places in metres, of which each episode draws `num_users`. Default None.
        hotspots: The number of random discs in which users gather. Default 0.
        hotspot_radius: The radius of a hotspot, in metres. Default 50.
        hotspot_share: Each user's probability of starting in a hotspot. Default 2/3.
        speed: The users' speed, in m/s. Default 0.
        round_seconds: How long a round lasts, in seconds. Default 1.
        redraw_fading: Whether the picos' fading is drawn anew each round. Default False.
        interference: "macro" counts interference only on links to macros, as the paper does. "all" counts it on
            every link, and has no fading. Default "macro"; the handover and balancing games warn if it is left out.
        max_efficiency: The highest rate of a link, in bit/s/Hz. Default None, for no limit.
        layout: A `HexGrid` of sites, in place of random stations. Default None.
        sector_antenna: The antenna of each station that has an azimuth. Default `SectorAntenna()`.
        omni_gain_dbi: The antenna gain of every other station, in dBi. Default 0.
        shadowing_distance: The decorrelation distance of shadowing, in metres, over which its correlation falls to
            1/e. Default None, with which a user keeps its shadowing wherever it goes.
        mean_active_seconds: The mean time for which a user stays active, in seconds. Default None, for always.
        mean_idle_seconds: The mean time for which a user stays idle, without any link, in seconds. Default None.
            Give both means or neither.
        trace: A `Trace` of recorded paths, of which each episode draws `num_users`. Default None.
        site_correlation: The correlation of one user's shadowing between any two masts, from 0 to 1. Default 0.
        shadowing_map: Whether shadowing belongs to the place and not to the user. Users d metres apart then
            correlate by exp(-d / `shadowing_distance`), and one who walks back meets the same values. Default False.
        radio_map: A `RadioMap`, which gives the stations, their gains, and where users walk. Default None.
            `Scenario.from_radio_map` also sets the fields that go with it.

    Raises:
        ValueError: If a field is out of its range, or contradicts another.

    Note:
        Without `shadowing_map`, the new normal numbers of each step are drawn, for speed, from 8,192 equally likely
        values. With it, each mast reads a fixed Gaussian field from a random origin, and interpolates between points
        that are about D / 16 apart, where D is `shadowing_distance`. That has three limits:

        - Interpolation smooths the shortest distances. In 40,000 draws at D = 50 m, the correlation between places was
          at most 0.025 above its formula. The standard deviation was within 1%, and the correlation between masts
          within 0.01.
        - A map repeats after 64 D. With wrap-around it repeats with the grid, or after 32 D to 64 D if that is larger.
        - In `UrbanChannel`, the line of sight and the indoor loss still belong to the user, so neighbours can differ.

    Example:
        ```python
        from ua_env import Scenario

        scenario = Scenario(num_users=30, num_stations=5, speed=3)
        network = scenario.sample(seed=0)
        print(network.rates.shape)  # (30, 5)
        ```
    """

    def __post_init__(self) -> None:  # type: ignore[override]
        super().__post_init__()
        check_map(self)
        Sampler(self)  # checks each site's equipment, and the speed against the area

    @classmethod
    def preset(cls, name: str, **changes: Any) -> Scenario:
        """A named scenario, with any fields changed.

        Args:
            name: the paper's "tiny", "small", "paper" or "large"; the cellular "hetnet", "hetnet-small",
                "hetnet-mimo", "hetnet-crowds", "hetnet-3gpp", "uma" or "umi"; or the ray-traced "munich" or "paris".
            **changes: fields of the scenario. A cellular preset with another `layout` keeps its users per sector.
                A channel object replaces the whole channel, its bandwidth too. A channel's name ("paper", "urban",
                "uma", "umi" or "hetnet") changes only the model, as the command line's `--channel` does. A dict
                changes only its keys of a part, as in `layout={"rings": 0}`.

        Returns:
            The scenario.

        Raises:
            ValueError: for an unknown name or field, or a value that cannot be right.

        Example:
            ```python
            from ua_env import Scenario

            scenario = Scenario.preset("hetnet-small", channel="urban", speed=15)
            print(scenario.channel.bandwidth_mhz)  # 10, as in the preset
            ```
        """
        return cls(**changed_fields(preset_fields(name), changes))

    @classmethod
    def from_sites(
        cls,
        path: TableLike,
        users: TableLike | None = None,
        num_users: int | None = None,
        *,
        trace: TableLike | Trace | None = None,
        bbox: Sequence[float] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        tier: str | None = None,
        skip_bad_rows: bool | None = None,
        unit: str | None = None,
        columns: Columns | None = None,
        where: Mapping[str, Any] | None = None,
        merge: bool | None = None,
        sheet: str | int | Mapping[str, str | int] | None = None,
        **changes: Any,
    ) -> Scenario:
        """A scenario on your own sites. A table is a file, a DataFrame or a dict of columns.

        A guess that can change a number gives a `UserWarning`, which names the argument that settles it. What was
        read goes to the logger `ua_env.files`, at the level INFO.

        Args:
            path: a table of sites, sectors or cells, such as an OpenCelliD export.
            users: a table of user positions. Without it, each episode draws users over the sites' area.
            num_users: by default all of `users` or `trace`, or 100.
            trace: users' recorded paths, in the same coordinates as the sites.
            bbox: (west, south, east, north) in the files' units; only rows inside it are kept.
            encoding: of files that are not Unicode or Windows-1252.
            decimal: "." or ",", where the files leave it in doubt.
            tier: "macro" or "pico" for every site, whatever the table says; or "central", for one macro in the middle.
            skip_bad_rows: leave out rows that cannot be read, in place of refusing the table.
            unit: of x and y, where their headers state none: "m", "km", "ft", "mi" or "deg".
            columns: the header for a role, such as {"x": "Rechtswert"}, in each table that has it.
            where: keeps the rows that hold a value, or one of a list, in each column, such as {"radio": "LTE"}.
            merge: whether rows of one position, tier and azimuth are one station; by default they are.
            sheet: of a workbook, by name or by number from 1; or one for each of "sites", "users" and "trace".
            **changes: any other fields of the scenario, as in `preset`. For handover and balancing, give
                `interference="all"`.

        Returns:
            The "paper" preset, with these places and changes.

        Raises:
            ValueError: if the data cannot be right, or can be read in two ways. It names the file, row and remedy.
            OSError: if a file cannot be opened.

        Example:
            ```python
            from ua_env import Scenario

            sites = {"lat": [48.1374, 48.1351], "lon": [11.5755, 11.5762], "tier": ["macro", "pico"]}
            city = Scenario.from_sites(sites, num_users=20, channel="urban", interference="all")
            ```
        """
        given = {name: value for name, value in locals().items() if value is not None}
        from ua_env.files.scenarios import PLACE_OPTIONS, placed_fields

        if isinstance(users, int):
            raise ValueError(f"users is a table of positions; for a number of users, say num_users={users}")
        tables = {"sites": path, "user_positions": users, "trace": trace}
        sources = {kind: each for kind, each in tables.items() if not isinstance(each, Trace | None)}
        changes |= {
            name: given[name] for name in given.keys() & {"num_users", "trace", *PLACE_OPTIONS} - sources.keys()
        }
        fields = placed_fields({}, changes, **sources)
        with naming(path):
            return cls(**fields)

    @classmethod
    def from_radio_map(
        cls, source: Any, *, walkable: ArrayLike | None = None, trace: TableLike | Trace | None = None, **changes: Any
    ) -> Scenario:
        """A scenario on a radio map. Unless `changes` say otherwise, its stations have one stream, and all interfere.

        Every station is a macro of `macro_power_dbm`. For other tiers, powers or names, give `sites`, as a `Sites` on
        the map's `station_positions`. Users start on walkable cells, and with a `speed` they walk across them.

        Args:
            source: a `RadioMap`; the planar map that Sionna RT's solver returns; "munich" or "paris"; or an .npz or
                .mat file. A file holds `path_gain`, and either Sionna's `cell_centers` or `x` and `y`. It may hold
                `walkable` (or `outdoor`) and `station_positions` (or `tx_positions`).
            walkable: (rows, columns) where users may be, in place of the source's own mask. Without any mask they may
                be wherever there is a link, which in a map that was traced through walls is indoors too.
            trace: users' recorded paths, in the map's coordinates.
            **changes: any other fields of the scenario, as in `preset`, such as `channel={"bandwidth_mhz": 100}`.

        Returns:
            The "paper" preset, with this map and these changes.

        Raises:
            ValueError: if the map cannot be right, or a trace or a given position lies outside it.
            OSError: if a file cannot be opened.

        Example:
            ```python
            from ua_env import Scenario

            city = Scenario.from_radio_map("paris", num_users=50, speed=1.5, macro_power_dbm=43)
            print(city.sample(seed=0).rates.shape)  # (50, 21)
            ```
        """
        from ua_env.files.radio_maps import read_radio_map
        from ua_env.files.scenarios import placed_fields

        changes["radio_map"] = read_radio_map(source, walkable)
        if isinstance(trace, Trace | None):
            return cls(**placed_fields({}, changes | {"trace": trace}))
        return cls(**placed_fields({}, changes, trace=trace))

    @classmethod
    def load(cls, path: FilePath) -> Scenario:
        """Read a TOML file. Fields that it leaves out keep their defaults, or those of its `preset`.

        Args:
            path: the file. It names any other files relative to itself.

        Returns:
            The scenario.

        Raises:
            ValueError: for an unknown key or a bad value, or if the file names link tables. For those, give the
                file's name itself as an env's scenario.
        """
        from ua_env.files.scenarios import load_table

        scenario = load_table(path)
        if isinstance(scenario, dict):
            raise ValueError(f"{path} names link tables, which are no Scenario; give its name itself as the scenario")
        return scenario if cls is Scenario else cls(**vars(scenario))

    def save(self, path: FilePath) -> None:
        """Write a TOML file, which `load` reads back equal.

        It holds all but a radio map of your own, which goes to an .npz file beside it. Keep the two together.

        Args:
            path: the file to write.

        Raises:
            ValueError: for a `CustomChannel`, which is code.
        """
        from ua_env.files.scenarios import save_scenario

        save_scenario(self, path)

    def sample(self, seed: int | None = None, *, rounds: int = 1) -> Network:
        """Draw one network: the one that an env plays after `reset(seed=seed)`.

        Args:
            seed: picks the network; by default a fresh one.
            rounds: the env's `max_rounds`. It matters only with a trace, which starts where an episode fits.

        Returns:
            The network of the first round. Its users do not move.
        """
        rng, sampler = np.random.default_rng(None if seed is None else check_count("seed", seed, 0)), Sampler(self)
        network = sampler.draw_episode([rng], check_count("rounds", rounds)).network(0)
        warnings = dict(zip(["interference"], sampler.cellular_warnings(), strict=False))
        origin_of(network)["warnings"] = warnings | ({"movement": _NOBODY_MOVES} if self.speed or self.trace else {})
        return network


_signature = inspect.signature(Scenario.__init__)  # `help` leaves out what only `dataclasses.replace` passes
vars(Scenario.__init__)["__signature__"] = _signature.replace(
    parameters=[each for name, each in _signature.parameters.items() if name != "_implied"]
)


def load_study(path: FilePath) -> Scenario | Network | list[Network] | NetworkSource:
    """What a TOML file describes: a scenario, or the networks of the link tables that it names."""
    from ua_env.files.scenarios import build_networks, load_table

    if isinstance(table := load_table(path), Scenario):
        return table
    with naming(path):
        return build_networks(table)
