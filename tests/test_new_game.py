"""A game in one file gets every form of env, its named strategies and `evaluate`. docs/contributing.md follows it."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test

from ua_env import Scenario, agents, baselines
from ua_env.engine import Choice, State
from ua_env.engine.admission import admit
from ua_env.engine.game import GAMES, GameSpec
from ua_env.engine.observations import Field
from ua_env.engine.state import attach, less_handover_cost
from ua_env.engine.utility import loads
from ua_env.envs.factory import register_game
from ua_env.games import Game, Outcome


class FifoGame(Game):
    """Each user picks a station. A full station admits the lowest indices, and a served user earns its rate."""

    name, turns, objective = "fifo", ("user",), "sum_rate"

    def __init__(self, scenario, *, max_rounds=None, handover_cost=0.0):
        super().__init__(scenario, max_rounds, handover_cost)
        self.actions = {"user": Choice(self.num_stations)}
        self.layouts = {"user": self._fields.layout(rates=Field((self.num_stations,), self._fields.rate_scale))}
        self.state_layout = self._fields.state_layout()

    def start(self, networks):
        return State(networks, networks)

    def play(self, state, actions):
        networks, previous = state.networks, state.last_station
        station = admit(actions, networks.capacity, np.zeros(actions.shape))
        handover, rate, load = attach(state, station)
        utility, free = less_handover_cost(rate, handover, self.handover_cost), np.zeros(rate.shape)
        played = networks, networks, actions, station, previous, handover, rate, free, utility, load
        return Outcome(*played, revenue=free.sum(axis=-1), value=rate.sum(axis=-1), rewards={"user": utility})

    def seen_by(self, state, role):
        return {"rates": state.networks.rates}

    def hidden(self, state):
        return {}


def best_link(game):
    return lambda observation: game.layouts["user"].read(observation, "rates").argmax()


def macro_only(game):
    return lambda observation: 0


SPEC = GameSpec(
    strategies={"user": {"best-link": best_link, "macro-only": macro_only}}, learners=("user",), scenario="tiny"
)


@pytest.fixture(scope="module")
def fifo_v0():
    yield register_game(FifoGame, SPEC)
    del GAMES["fifo"], gymnasium.registry["ua_env/FifoUser-v0"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_it_has_every_form(fifo_v0):
    parallel_api_test(fifo_v0.parallel_env(), num_cycles=5)
    api_test(fifo_v0.env(), num_cycles=5)
    network, env = Scenario.preset("tiny").sample(seed=3), fifo_v0.batch_env(num_envs=2)
    observations, _ = env.reset(seed=2)
    assert env.game.layouts["user"].read(observations["user"][1], "rates") == pytest.approx(network.rates, rel=1e-6)
    rewards = env.step({"user": np.zeros((2, 6))})[1]["user"]
    assert rewards[1] == pytest.approx([*network.rates[:2, 0], 0, 0, 0, 0])
    single = gymnasium.make("ua_env/FifoUser-v0")
    single.reset(seed=3)
    assert single.step(1)[1] == network.rates[0, 1]


def test_it_has_its_strategies_and_a_regret(fifo_v0):
    env, network = fifo_v0.parallel_env(), Scenario.preset("tiny").sample(seed=3)
    episode = agents.run_episode(env, agents.scripted(env), seed=3)
    assert (episode.loads[0] == np.minimum(loads(network.rates.argmax(axis=1), 3), network.capacity)).all()
    report = baselines.evaluate("fifo", "tiny", user="macro-only", episodes=1, seed=3, references=True)
    optimum = baselines.optimal(network, "sum_rate").value
    assert report["final_regret"] == pytest.approx(optimum - network.rates[:2, 0].sum())
    assert report.references["scripted"]["value"][0] == pytest.approx(episode.value)


@pytest.mark.parametrize(("name", "twin", "empty"), [("deviations", "gains", None), ("learners", "seats", ())])
def test_replacing_either_name_of_a_field_takes_effect(name, twin, empty):
    spec = GAMES["pricing"].spec
    for given in (name, twin):
        emptied = replace(spec, **{given: empty})
        assert getattr(emptied, name) == getattr(emptied, twin) == empty
        assert replace(emptied, **{given: getattr(spec, name)}) == spec
