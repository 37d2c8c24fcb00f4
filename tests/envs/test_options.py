"""The options that every form of every game takes, and what the envs do for a policy with memory."""

import inspect
import typing

import gymnasium
import numpy as np
import pytest
from expected import PAPERS_INTERFERENCE
from pettingzoo.test import api_test, parallel_api_test
from playing import EVERY_GAME, by_agent, wild_actions

import ua_env
from ua_env import Network, agents, association_v0, bidding_v0, pricing_v0
from ua_env.engine.game import GAMES, GameOptions

ENV_OPTIONS = set(GameOptions.__annotations__) - {"max_rounds", "handover_cost"}
IDS = sorted(name for name in gymnasium.registry if name.startswith("ua_env/"))


@pytest.mark.parametrize("name", sorted(GAMES))
@PAPERS_INTERFERENCE
def test_the_typed_options_are_the_games_options(name):
    module = getattr(ua_env, f"{name}_v0")
    for constructor in module.__all__:
        (typed,) = typing.get_args(inspect.signature(getattr(module, constructor)).parameters["options"].annotation)
        assert set(typed.__annotations__) | {"candidates"} == {*GAMES[name].option_names(), *ENV_OPTIONS, "candidates"}
        for option, kind in typed.__annotations__.items():
            for value in typing.get_args(kind) if typing.get_origin(kind) is typing.Literal else ():
                module.parallel_env("tiny", **{option: value})


@pytest.mark.parametrize("name", EVERY_GAME)
@pytest.mark.parametrize(("options", "flags"), [({}, (False, True)), ({"end": "termination"}, (True, False))])
@PAPERS_INTERFERENCE
def test_the_end_is_flagged_as_asked_in_pettingzoo_and_in_a_batch(name, options, flags):
    single, batch = (
        make("tiny", max_rounds=1, **options) for make in (EVERY_GAME[name].parallel_env, EVERY_GAME[name].batch_env)
    )
    single.reset(seed=0), batch.reset(seed=0)
    for role in single.game.turns:
        actions = wild_actions(np.random.default_rng(0), single.game, role, 256)
        one, many = single.step(by_agent(role, actions[0]))[2:4], batch.step({role: actions})[2:4]
        expected = flags if role == single.game.turns[-1] else (False, False)
        assert [set(each.values()) for each in one] == [{flag} for flag in expected]
        assert [set(each[batch.roles[-1]].flat) for each in many] == [{flag} for flag in expected]
    assert not single.agents


@pytest.mark.parametrize("name", IDS)
@PAPERS_INTERFERENCE
def test_a_gymnasium_env_terminates_when_asked(name):
    options = {"scenario": "tiny", "max_rounds": 1, "end": "termination"}
    for env in (gymnasium.make(name, **options), gymnasium.make_vec(name, 2, **options)):
        env.reset(seed=0)
        terminated, truncated = env.step(env.action_space.sample())[2:4]
        assert np.all(terminated)
        assert not np.any(truncated)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pettingzoos_checks_pass_with_termination_and_masks():
    options = {"end": "termination", "action_mask": True, "max_rounds": 3}
    parallel_api_test(pricing_v0.parallel_env("tiny", **options), num_cycles=8)
    api_test(association_v0.env("tiny", **options), num_cycles=8)


@pytest.mark.parametrize(("name", "options"), [("pricing", {}), ("bidding", {"bid_levels": 2}), ("association", {})])
def test_a_mask_closes_just_the_choices_that_cannot_be_served(name, options):
    """One user, so that nothing but its own choice decides whether it is served."""
    network = Network(rates=[[8, 0, 0.5, 4, 6]], capacity=[1, 1, 1, 1, 1], weights=[0.5], weight_levels=[0.5, 1])
    provider = {"pricing": lambda _: np.array([-0.5, -1, -1, 0.5, -1])}.get(name)
    make = getattr(EVERY_GAME[name], "users_env", EVERY_GAME[name].parallel_env)
    env = make(network, action_mask=True, **options, **({"provider": provider} if provider else {}))
    mask = env.reset(seed=0)[1]["user_0"]["action_mask"]
    served = []
    for choice in range(1, len(mask)):
        env.reset(seed=0)
        served.append(env.step({"user_0": choice})[4]["user_0"]["station"] >= 0)
    assert mask.tolist() == [1, *served]
    assert 0 < sum(served) < len(served)
    assert mask[env.action_space("user_0").sample(mask)]


def test_masks_agree_in_every_form_and_follow_an_autoreset():
    options = {"scenario": "small", "max_rounds": 1, "action_mask": True}
    batch, vector = (
        pricing_v0.batch_users_env(num_envs=2, **options),
        gymnasium.make_vec("ua_env/PricingUser-v0", 2, **options),
    )
    single = gymnasium.make("ua_env/PricingUser-v0", user_index=3, **options)
    masks = batch.reset(seed=0)[1]["user"]["action_mask"]
    assert (vector.reset(seed=0)[1]["action_mask"] == masks[:, 0]).all()
    assert (vector.action_masks() == masks[:, 0]).all()
    assert (single.reset(seed=1)[1]["action_mask"] == masks[1, 3]).all()
    assert (single.unwrapped.action_masks() == masks[1, 3]).all()
    observations, *_, infos = batch.step({"user": np.zeros((2, 20))})
    assert (infos["user"]["action_mask"] == batch.game.action_mask("user", observations["user"])).all()
    assert (infos["user"]["action_mask"] != masks).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"end": "stop"}, "unknown end 'stop'"),
        ({"action_mask": True}, "needs discrete actions"),
        ({"render_mode": "x"}, "render_mode"),
    ],
)
def test_a_bad_env_option_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        bidding_v0.batch_env("tiny", 2, **options)


@pytest.mark.parametrize("module", [pricing_v0, bidding_v0])
def test_a_batch_can_leave_out_the_role_that_is_off_turn(module):
    full, lean = (module.batch_env("tiny", 3, max_rounds=2, off_turn_observations=flag) for flag in (True, False))
    results, rng = [(full.reset(seed=1)[0], lean.reset(seed=1)[0])], np.random.default_rng(0)
    for role in full.game.turns * 2:
        actions = {role: wild_actions(rng, full.game, role, 3)}
        (everyone, *_, infos), (on_turn, *_, lean_infos) = full.step(actions), lean.step(actions)
        results.append((everyone, on_turn))
    for (everyone, on_turn), role in zip(results, full.game.turns * 3, strict=False):
        assert list(on_turn) == [role]
        assert (on_turn[role] == everyone[role]).all()
    assert all((infos[role]["final_obs"] == lean_infos[role]["final_obs"]).all() for role in full.roles)


def test_a_batch_renders_its_first_env():
    single, batch = (
        association_v0.parallel_env("tiny", render_mode="ansi"),
        association_v0.batch_env("tiny", 3, render_mode="ansi"),
    )
    vector = gymnasium.make_vec("ua_env/AssociationController-v0", 3, scenario="tiny", render_mode="ansi")
    actions = np.random.default_rng(0).integers(4, size=(3, 6))
    for env, played in (
        (single, by_agent("user", actions[0])),
        (batch, {"user": actions}),
        (vector, np.eye(4)[actions].reshape(3, -1)),
    ):
        env.reset(seed=4)
        env.step(played)
    assert (single.render(),) == (batch.render(),) == vector.render()


class Haggler:
    """Raises its own last price each round, from a seeded start."""

    def start_episode(self, seed):
        self.price = np.random.default_rng([seed, 1]).uniform(-1, -0.5)

    def __call__(self, observation):
        self.price += 0.1
        return np.full(18, self.price)


def closure_haggler():
    inner = Haggler()

    def policy(observation):
        return inner(observation)

    policy.start_episode = inner.start_episode
    return policy


@pytest.mark.parametrize("make", [Haggler, closure_haggler])
def test_an_opponent_with_memory_plays_each_env_of_a_batch_as_it_plays_alone(make):
    batch, alone = (
        pricing_v0.batch_users_env("tiny", 3, provider=make(), max_rounds=4),
        pricing_v0.parallel_env("tiny", max_rounds=4),
    )
    policies, paid = agents.scripted(alone) | {"provider": make()}, []
    observations, _ = batch.reset(seed=5)
    for _ in range(8):  # the second episode follows an autoreset
        observations, *_, infos = batch.step({"user": policies["user"](observations["user"])})
        paid.append(infos["user"]["payment"])
    for env in range(3):
        expected = np.concatenate([agents.run_episode(alone, policies, seed=seed).payments for seed in (5 + env, None)])
        assert (np.array(paid)[:, env] == expected).all()
        assert expected.any()


def test_every_driver_starts_a_batched_policy_once_an_episode():
    class Counter:
        batched = True

        def __init__(self):
            self.seeds = []

        def start_episode(self, seed):
            self.seeds.append(seed)

        def __call__(self, observations):
            return np.zeros(observations.shape[:-1])

    policy = Counter()
    agents.run_episode(association_v0.parallel_env("tiny"), {"user": policy, "user_2": policy}, seed=7)
    gymnasium.make("ua_env/PricingProvider-v0", scenario="tiny", user=policy).reset(seed=8)
    gymnasium.make_vec("ua_env/AssociationUser-v0", 4, scenario="tiny", user=policy).reset(seed=9)
    assert policy.seeds == [7, 8, 9]


def test_an_episode_too_long_to_record_is_refused_but_can_be_played():
    env = association_v0.parallel_env("tiny", max_rounds=10**11)
    with pytest.raises(ValueError, match="at most 1,000,000 rounds"):
        agents.run_episode(env, agents.scripted(env))
    env.reset(seed=0)
    assert not any(env.step(dict.fromkeys(env.agents, 1))[3].values())
