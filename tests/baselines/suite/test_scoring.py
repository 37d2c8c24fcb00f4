import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

from ua_env import agents, baselines, bidding_v0
from ua_env.agents.views import MyopicAccount
from ua_env.baselines.suite.scoring import benchmark
from ua_env.baselines.suite.tasks import TASKS

ALONE = {"quick": True, "references": False}


class Stays:
    batched = True

    def __init__(self, **spaces):
        vars(self).update(spaces)

    def __call__(self, observation):
        return np.zeros(observation.shape[:-1], int)


def test_a_providers_score_is_what_its_training_env_pays_on_the_test_seeds():
    task = TASKS["pricing-small"]
    env = task.parallel_env()
    policy, shares = MyopicAccount(env), []
    for seed in task.seeds()[:2]:
        (observations, _), revenue = env.reset(seed=seed), 0
        while env.agents:
            observations, rewards, *_ = env.step({agent: policy(observations[agent]) for agent in env.agents})
            revenue += sum(rewards.values())
        shares.append(revenue / (16 * baselines.optimal(env.network, "revenue").value))
    for given in (MyopicAccount, policy):
        assert benchmark(given, task.name, **ALONE).scores(task.name)[0, :2] == pytest.approx(shares)


def test_bidders_are_scored_by_welfare_however_little_they_pay():
    def low(env):
        def bid(observation):
            return np.maximum(agents.DeferredAcceptanceBidder(env)(observation) - 7, 0)

        bid.batched = True
        return bid

    task, result = TASKS["bidding-fast"], benchmark(low, "bidding", quick=True, view=False)
    assert result.scores(task.name) == pytest.approx(result.scores(task.name, "deferred-acceptance"))
    assert (
        result.scores(task.name, metric="nash_conv") != result.scores(task.name, "deferred-acceptance", "nash_conv")
    ).all()
    env = bidding_v0.parallel_env(task.test_scenario, **task.options)
    episode = agents.run_episode(env, {"user": low(env), "provider": agents.TopBidsProvider(env)}, seed=task.seeds()[0])
    rounds = list(zip(episode.networks, episode.stations, strict=True))
    worth = sum(network.values[station >= 0, station[station >= 0]].sum() for network, station in rounds)
    best = sum(baselines.optimal(network, "revenue").value for network, _ in rounds)
    assert result.scores(task.name)[0, 0] == pytest.approx(worth / best)


def test_a_cellular_score_is_the_one_that_evaluate_gives():
    task = TASKS["balancing-crowds"]
    report = baselines.evaluate(task.game, task.test_scenario, episodes=1, seed=task.seeds()[0], **task.options)
    assert benchmark("load-pricer", task.name, **ALONE).scores(task.name)[0, 0] == pytest.approx(
        report["score"][0], 1e-4
    )


def test_a_policy_stands_beside_every_built_in_and_names_what_it_skips():
    result = benchmark("learning", ["pricing-small", "bidding"], quick=True)
    names = list(result.references["pricing-small"])
    assert (names[:3], names[-1]) == (["random", "binary-search", "learning"], "pretrained")
    assert {"posted-price-tuned", "final-offer", "final-offer-tuned", "constant"} < set(names)
    assert (result.scores("pricing-small") == result.references["pricing-small"]["learning"]["score"]).all()
    assert result.tasks == ["pricing-small"]
    assert str(result).endswith("learning skips bidding-fast: it is no strategy of that game")


def test_a_callable_with_spaces_finds_its_own_tasks():
    result = benchmark(Stays(action_space=Discrete(25)), **ALONE)
    assert result.tasks == ["pricing-small", "pricing-large", "pricing-distracted", "pricing-wary"]
    assert result.estimate("pricing-large").mean == 0
    assert set(result.skipped["Stays"]) == set(TASKS) - set(result.tasks)
    assert result.skipped["Stays"]["handover-fast"] == "its actions are Discrete(25), and the user's are Discrete(6)"


@pytest.mark.parametrize(
    ("policy", "settings", "message"),
    [
        (Stays(), {}, "Stays does not say what it plays"),
        (Stays(action_space=Discrete(99)), {}, "cannot play any task.\n  association-paper, association-large: its ac"),
        (Stays(action_space=Discrete(25), observation_space=Box(0, 1, (3,))), {"tasks": "pricing"}, r"shape \(3,\)"),
        ("a3", {"tasks": ["handover", "pricing-small"]}, "a task that was asked for.\n  pricing-small: it is no"),
        ("a3", {"tasks": "handover-slow"}, "unknown task 'handover-slow'; choose from"),
        ("a4", {}, "unknown policy 'a4'; choose from scripted, random, "),
        ("a3", {"tasks": []}, "tasks is empty"),
        ("a3", {"candidates": 3}, "candidates cannot be set for a built-in"),
        (["a3", "random"], {}, "no training seeds to pool"),
        ([Stays()] * 2, {}, "listed twice"),
        ([], {}, "the list of policies is empty"),
        (7, {}, "must be a callable or a name"),
        (None, {"references": False}, "nothing to score"),
        (Stays(), {"name": "pretrained"}, "the name of a built-in"),
        (Stays(), {"tasks": "association", "price_levels": 2}, "no view with price_levels"),
        (lambda _: np.zeros(7), {"tasks": "pricing-small"}, "on pricing-small, the policy of provider_0 failed.*25 ch"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_mistake_is_named(policy, settings, message):
    with pytest.raises(ValueError, match=message):
        benchmark(policy, quick=True, **settings)


def test_a_policy_can_seed_any_library_with_its_episodes_seed():
    class Seeded(Stays):
        def start_episode(self, seed):
            np.random.RandomState(seed)
            seeds.append(seed)

    seeds = []
    benchmark(Seeded(), "pricing-small", references=False)
    assert len(set(seeds)) == 4  # one for each batch


def test_an_interrupted_run_resumes_and_the_quick_form_is_its_start(tmp_path):
    class Counting(MyopicAccount):
        def start_episode(self, seed):
            started.append(seed)

    def interrupt(finished, total):
        if finished == 192:
            raise KeyboardInterrupt

    started, run = [], {"policy": Counting, "tasks": "pricing-small", "references": False}
    whole = benchmark(**run)
    with pytest.raises(KeyboardInterrupt):
        benchmark(**run, checkpoint=tmp_path, progress=interrupt)
    started.clear()
    assert benchmark(**run, checkpoint=tmp_path) == whole
    assert len(set(started)) == 2  # the first batch, as a check, and the last
    assert (benchmark(**run, quick=True).scores("pricing-small") == whole.scores("pricing-small")[:, :20]).all()


def test_the_last_round_alone_moves_nash_conv_and_not_the_expected_gain():
    game = TASKS["bidding-fast"].test_game()

    def bidder(last_share):
        def policy(seen):
            station, _ = game.decode_bid(agents.DeferredAcceptanceBidder(game)(seen), seen)
            return game.encode_bid_share(
                station, np.where(game.layouts["user"].read(seen, "round") == 15, last_share, 1)
            )

        policy.batched = True
        return benchmark(policy, "bidding-fast", quick=True, references=False, view=False)

    always, behaving = bidder(1), bidder(0.625)
    moved, unmoved = (
        behaving.scores("bidding-fast", metric=name).mean() / always.scores("bidding-fast", metric=name).mean()
        for name in ("nash_conv", "expected_gain")
    )
    assert moved < 0.8 < unmoved
    assert "A user's expected gain, at least" in always.to_markdown()
