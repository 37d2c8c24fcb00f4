"""What a scenario infers, refuses and says when a field is left out."""

import copy
import inspect
import itertools
import pickle
import re
import warnings
from dataclasses import asdict, dataclass, fields, replace

import numba
import numpy as np
import pytest

from ua_env import Network, Scenario, _compiled, association_v0, balancing_v0, handover_v0
from ua_env.radio import HexGrid, Replay, Sites, as_source

THREE = Sites(((0, 0), (300, 0), (0, 300)))


def test_a_count_that_disagrees_with_the_layout_is_refused():
    for build in (
        Scenario,
        lambda **given: Scenario.preset("small", **given),
        lambda **given: replace(Scenario.preset("small"), **given),
    ):
        with pytest.raises(ValueError, match="num_stations=11, but the layout has 21"):
            build(layout=HexGrid(), num_stations=11)
        assert build(layout=HexGrid(), num_stations=21).num_stations == build(layout=HexGrid()).num_stations == 21


def test_no_attribute_is_a_marked_number_or_text():
    small = Scenario.preset("small")
    built = [Scenario(), small, Scenario.preset("hetnet", layout={"rings": 0}), Scenario(sites=THREE), replace(small)]
    for each in (*built, pickle.loads(pickle.dumps(small))):
        assert [type(getattr(each, name)) for name in ("num_users", "num_stations", "interference")] == [int, int, str]
        assert not [name for name in asdict(each) if name.startswith("_")]
    assert type(Replay(small.sample(0)).round_seconds) is float
    with pytest.raises(ValueError, match="num_stations=5, but the layout has 21"):
        Scenario(num_stations=small.num_stations, layout=HexGrid())


@pytest.mark.parametrize("given", [{}, {"interference": "macro"}])
def test_every_copy_of_a_scenario_warns_as_it_does(given, tmp_path):
    scenario = Scenario.preset("tiny", **given)
    scenario.save(tmp_path / "saved.toml")
    copies = [copy.copy(scenario), copy.deepcopy(scenario), pickle.loads(pickle.dumps(scenario)), replace(scenario)]
    for each in (scenario, *copies, Scenario(**vars(scenario)), Scenario.load(tmp_path / "saved.toml")):
        assert each == scenario
        assert bool(as_source(each).cellular_warnings()) == (not given)
        assert bool(as_source(replace(each, speed=2)).cellular_warnings()) == (not given)
        assert not as_source(replace(each, interference="macro")).cellular_warnings()


def test_a_subclass_with_checks_of_its_own_is_copied_alike():
    @dataclass(frozen=True, kw_only=True)
    class Named(Scenario):
        name: str = "ours"

        def __post_init__(self):
            super().__post_init__()
            object.__setattr__(self, "name", self.name.upper())

    changed = replace(Named(num_stations=4), layout=HexGrid())
    assert (changed.name, changed.num_stations) == ("OURS", 21)


def test_equality_of_networks_is_transitive_and_agrees_with_their_hash():
    choices = {
        "station_power": ([1, 100], None, [100, 1]),
        "station_azimuths": ([30, np.nan], None, [np.nan, 30]),
        "bandwidth_mhz": (10, None, 20),
    }
    kinds = list(itertools.product(range(3), repeat=3))
    networks = [
        Network([[4, 2]], [1, 1], **{name: choices[name][at] for name, at in zip(choices, kind, strict=True)})
        for kind in kinds
    ]
    for (ours, a), (theirs, b) in itertools.product(zip(kinds, networks, strict=True), repeat=2):
        assert (a == b) == (ours[:2] == theirs[:2] and bool(ours[2]) == bool(theirs[2]))
        assert a != b or hash(a) == hash(b)


@pytest.mark.parametrize("preset", ["small", "hetnet"])
def test_replace_takes_another_layout(preset):
    scenario = Scenario.preset(preset)
    for each in (scenario, pickle.loads(pickle.dumps(scenario)), Scenario(num_stations=4)):
        assert replace(each, layout=HexGrid(rings=2)).num_stations == 57


@pytest.mark.parametrize("preset", ["paper", "small", "hetnet"])
def test_sites_and_positions_give_their_counts(preset):
    places = {"sites": THREE, "user_positions": [(1, 2), (30, 40)]}
    assert Scenario(**places).sample(0).rates.shape == Scenario.preset(preset, **places).sample(0).rates.shape == (2, 3)
    with pytest.raises(ValueError, match="num_stations=11, but there are 3 sites"):
        Scenario.preset(preset, **places, num_stations=11)
    with pytest.raises(ValueError, match="num_users=100, but there are 2 user positions"):
        Scenario.preset(preset, **places, num_users=100)


def test_more_positions_than_the_default_count_are_still_drawn_from_with_a_warning():
    with pytest.warns(UserWarning, match="draws 100 of the 150 user_positions; num_users=150"):
        assert Scenario(user_positions=np.zeros((150, 2))).num_users == 100


@pytest.mark.parametrize("game", [handover_v0, balancing_v0], ids=["handover", "balancing"])
def test_a_cellular_game_warns_once_of_interference_that_was_never_stated(game, tmp_path):
    (tmp_path / "plain.toml").write_text("num_users = 5")
    from_sites = Scenario.from_sites({"x": [0, 90], "y": [0, 90], "tier": ["macro", "pico"]})
    moving = replace(Scenario(), speed=3)
    for scenario in ("tiny", Scenario(), from_sites, Scenario.load(tmp_path / "plain.toml"), ["paper", moving], moving):
        with pytest.warns(UserWarning, match='interference="all" to count it, or interference="macro"') as caught:
            game.parallel_env(scenario)
        assert len(caught) == 1


def test_nothing_is_said_where_interference_is_stated_or_plays_no_part(tmp_path):
    (tmp_path / "stated.toml").write_text('interference = "macro"')
    stated = [Scenario(interference="macro"), Scenario.load(tmp_path / "stated.toml"), Scenario(interference="all")]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for scenario in (*stated, replace(stated[0], speed=3), "hetnet-small", Scenario(num_stations=1)):
            handover_v0.parallel_env(scenario)
        association_v0.parallel_env("tiny")


def test_stating_a_default_changes_no_comparison_record_or_pickle():
    plain, stated = Scenario(), Scenario(interference="macro", num_stations=11)
    assert plain == stated == pickle.loads(pickle.dumps(plain))
    assert (hash(plain), repr(plain)) == (hash(stated), repr(stated))
    assert as_source(plain).describe() == as_source(stated).describe()
    assert b"nstated" not in pickle.dumps([plain, as_source(plain).describe()])
    assert type(as_source(plain).describe()["num_stations"]) is type(asdict(plain)["num_stations"]) is int


def test_help_gives_every_field_and_its_default():
    entries = dict(re.findall(r"^    (\w+): (.*(?:\n        .*)*)", inspect.getdoc(Scenario), re.MULTILINE))
    for each in fields(Scenario):
        text = " ".join(entries[each.name].split())
        default = getattr(Scenario(), each.name)
        if isinstance(default, int | float | str | None) and each.name != "hotspot_share":
            shown = f'"{default}"' if isinstance(default, str) else str(default).removesuffix(".0")
            assert re.search(rf"Default {shown}[.,;]", text), each.name


def test_a_missing_numba_cache_is_reported_once(monkeypatch, capsys):
    monkeypatch.setattr(numba.core.caching.CacheImpl, "_locator_classes", [])  # as when no folder can be written
    _compiled._say_uncached.cache_clear()
    kernels = [_compiled.kernel(lambda x: x + 1) for _ in range(2)]
    assert capsys.readouterr().err.count("NUMBA_CACHE_DIR") == 1
    assert kernels[0].py_func(1) == 2
