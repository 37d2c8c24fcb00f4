"""Every form of the handover and balancing games, and their recorded playthroughs.

A playthrough that fails means that a released game changed: put the change in a `_v1`.
`python -m envs.test_cellular_envs`, run in tests/, records the cases that have no recording yet.
"""

import json
import pickle

import gymnasium
import numpy as np
import pytest
from cellular import MODULES, RESTLESS, ROLES, Table
from envs.test_playthroughs import FOLDER, digest, recordings
from expected import PAPERS_INTERFERENCE
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, state_test
from playing import ODD_NETWORKS

from ua_env import Network, agents

CASES = [
    *[("handover", {"scenario": "restless", "reward": reward}) for reward in ("own", "team", "marginal")],
    ("handover", {"scenario": "tiny", "candidates": 2, "handover_cost": 0.25}),
    ("handover", {"scenario": "hetnet-small"}),
    *[("balancing", {"scenario": "restless", "reward": reward}) for reward in ("team", "local")],
    ("balancing", {"scenario": "tiny", "handover_cost": 0.25}),
    ("balancing", {"scenario": "hetnet-crowds"}),
]
each_game = pytest.mark.parametrize("name", MODULES)


def playthrough(name, options):
    """The sizes of the spaces, then a row of digests for each round: four scripted, then four random, in turn."""
    rules = options | ({"scenario": RESTLESS} if options["scenario"] == "restless" else {})
    table, rng = Table(name, seed=7, **rules), np.random.default_rng(0)
    policy = agents.scripted(table.env)[table.role]
    rows = [[*table.observation.shape, table.game.actions[table.role].count, table.env.state().size]]
    for now in range(12):
        rewards = table.step(table.random_actions(rng) if now // 4 % 2 else policy(table.observation))
        parts = table.observation, rewards, table.stations, table.env.state()
        rows.append([float(f"{digest([part]):.9g}") for part in parts])
    return rows


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
@PAPERS_INTERFERENCE
def test_the_game_plays_as_recorded(name, options):
    np.testing.assert_allclose(playthrough(name, options), recordings(name)[json.dumps(options)], rtol=1e-6, atol=1e-6)


@each_game
@pytest.mark.filterwarnings("ignore::UserWarning:pettingzoo")
@PAPERS_INTERFERENCE
def test_pettingzoo_accepts_it(name):
    module, options = MODULES[name], {"max_rounds": 4, "action_mask": True}
    parallel_api_test(module.parallel_env(RESTLESS, **options), num_cycles=6)
    parallel_seed_test(lambda: module.parallel_env(RESTLESS, max_rounds=4), num_cycles=6)
    api_test(module.env(RESTLESS, **options), num_cycles=6)
    state_test(module.env("tiny", max_rounds=4), module.parallel_env("tiny", max_rounds=4), num_cycles=3)


@pytest.mark.parametrize("env_id", ["HandoverUser", "HandoverController", "BalancingStation", "BalancingController"])
def test_gymnasium_accepts_it(env_id):
    check_env(gymnasium.make(f"ua_env/{env_id}-v0", scenario=RESTLESS).unwrapped, skip_render_check=True)


@each_game
def test_it_plays_the_same_batched_single_pickled_and_reseeded(name):
    role, rng = ROLES[name], np.random.default_rng(0)
    batch, single = (
        MODULES[name].batch_env(RESTLESS, 5, max_rounds=3),
        MODULES[name].parallel_env(RESTLESS, max_rounds=3),
    )
    single.reset(seed=99)
    single.step(dict.fromkeys(single.agents, 1))
    many, one = batch.reset(seed=10)[0], single.reset(seed=13)[0]
    for _ in range(7):
        assert np.array_equal(many[role][3], list(one.values()))
        assert np.array_equal(batch.state()[3], single.state())
        actions = rng.integers(batch.action_space(role).n, size=many[role].shape[:2])
        single = pickle.loads(pickle.dumps(single))
        many, rewards, *_ = batch.step({role: actions})
        one, earned, *_ = single.step(dict(zip(single.agents, actions[3], strict=True)))
        assert rewards[role][3].tolist() == list(earned.values())
        one = one if single.agents else single.reset()[0]


@each_game
def test_looking_changes_nothing(name):
    watched, unwatched = Table(name, RESTLESS), Table(name, RESTLESS)
    for _ in range(4):
        actions = watched.random_actions(np.random.default_rng(0))
        watched.env.state()
        watched.step(actions)
        unwatched.env.match.step(actions[None])
    assert np.array_equal(watched.env.state(), unwatched.env.state())


@each_game
@PAPERS_INTERFERENCE
def test_one_policy_and_one_space_serve_every_network(name):
    first = Table(name, "tiny")
    policy, space = agents.scripted(first.env)[first.role], first.env.observation_space(first.role)
    extremes = Network(
        [[1e-300, 5e-324], [1e300, 1]], [1, 10**6], gains=[[0, 1e-300], [1, 1]], station_power=[1e300, 1]
    )
    for scenario in ("tiny", "hetnet", extremes, *ODD_NETWORKS.values()):
        table = Table(name, scenario)
        assert table.game.layouts[table.role].fields == first.game.layouts[first.role].fields
        for _ in range(2):
            assert np.isfinite(table.step(policy(table.observation))).all()
            assert space.contains(table.observation.min(axis=0))
            assert space.contains(table.observation.max(axis=0))


if __name__ == "__main__":
    for game, case in CASES:
        if json.dumps(case) not in recordings(game):
            with (FOLDER / f"{game}_v0.jsonl").open("a") as file:
                print(json.dumps({"options": case, "rows": playthrough(game, case)}), file=file)
