"""Expected gains, against auctions whose answers are known and against episodes that are played one by one."""

import numpy as np
import pytest

from ua_env import Network, Scenario, baselines, pricing_v0
from ua_env.baselines.evaluation.expected_gains import best_deviation
from ua_env.games import make_game

AUCTION = Scenario(num_users=3, num_stations=1, macro_capacity=1, side=1)
ALONE = Network([[16]], [1], weights=[0.75], weight_levels=np.arange(1, 9) / 8)


def bidding(share, rounds=1):
    """Bids this share of the value, but 2/3 in the last round of several."""
    game = make_game("bidding", AUCTION, max_rounds=rounds)

    def policy(seen):
        is_last = game.layouts["user"].read(seen, "round") == max(rounds - 1, 1)
        return game.encode_bid_share(0, np.where(is_last, 2 / 3, share))

    policy.batched = True
    return policy


def auction_gain(share, rounds=1):
    options = {"utility": "surplus", "max_rounds": rounds, "episodes": 800}
    return baselines.expected_gains("bidding", AUCTION, user=bidding(share, rounds), **options).user


def test_the_first_price_equilibrium_leaves_nothing_and_full_bids_leave_the_textbook_gain():
    """Against two full bids, a share s of the value v wins with chance (sv)^2. At best, s = 2/3, that earns 1/27."""
    equilibrium, full = auction_gain(2 / 3), auction_gain(1)
    assert equilibrium.low <= 0 <= equilibrium.high < 0.02
    assert full.low < np.log2(AUCTION.sample(seed=0).rates).mean() / 27 < full.high
    assert (full.earned, full.low > 0) == (pytest.approx(0, abs=1e-6), True)


def test_behaving_in_the_last_round_hides_nothing():
    assert auction_gain(1, rounds=3).low > 0.15


@pytest.mark.parametrize("provider", ["binary-search", "learning"])
def test_a_lone_users_gain_is_that_of_the_best_feigned_weight(provider):
    gains = baselines.expected_gains("pricing", ALONE, provider, episodes=4)
    search = baselines.best_feigned_weight(ALONE, provider=provider)
    assert (gains.user.mean, gains.user.earned) == pytest.approx((search.gain, search.truthful_utility), abs=1e-4)
    assert gains.user.deviation == f"feign a weight of {search.weight:g}"


@pytest.mark.parametrize("provider", ["posted-price", "final-offer"])
def test_no_user_gains_against_a_truthful_provider_and_it_gains_by_breaking_its_word(provider):
    gains = baselines.expected_gains("pricing", "small", provider, episodes=40, seed=5)
    assert (gains.user.mean, gains.user.deviation) == (0, "none")
    own, best = (
        baselines.evaluate("pricing", "small", name, episodes=20, seed=25)["total_revenue"]
        for name in (provider, gains.provider.deviation)
    )
    assert (gains.provider.mean, gains.provider.earned) == pytest.approx(((best - own).mean(), own.mean()))
    assert "at least" in str(gains).splitlines()[1]


def test_the_deviation_is_chosen_on_other_episodes_than_it_is_measured_on():
    earnings = {
        "none": lambda seeds: np.zeros(len(seeds)),
        "lucky at first": lambda seeds: np.where(np.array(seeds) < 4, 9.0, -1.0),
        "steady": lambda seeds: np.ones(len(seeds)),
    }
    gain = best_deviation(make_game("pricing", "tiny"), earnings, range(4), range(4, 8)).gain()
    assert (gain.deviation, gain.mean) == ("lucky at first", -1)


def test_a_callers_deviation_is_tried_in_the_view_of_its_side():
    env = pricing_v0.market_env(ALONE, candidates=2)
    sizes = set()

    def lowest(seen):
        sizes.add(len(seen))
        return int(env.game.layouts["user"].read(seen, "prices")[0] < 0.6)

    tried = {"user": {"hold out": lowest}, "account": {"cheapest": lambda seen: sizes.add(len(seen)) or 1}}
    views = {"account": "myopic", "candidates": 2, "user_candidates": 2, "max_rounds": 16}
    gains = baselines.expected_gains("pricing", ALONE, user="scripted", episodes=4, deviations=tried, **views)
    assert sizes == {env.game.layouts[role].size for role in ("user", "account")}
    assert gains.user.mean > 0


def test_random_policies_draw_alike_with_and_without_a_deviation_and_progress_adds_up():
    told = []
    rng = np.random.default_rng()
    noisy = lambda _: rng.uniform(-1, 1, 18)  # noqa: E731
    run = {
        "episodes": 4,
        "max_rounds": 2,
        "deviations": {"provider": {"itself": noisy}, "user": {"same": "distracted"}},
    }
    first = baselines.expected_gains(
        "pricing", "tiny", noisy, "distracted", progress=lambda *each: told.append(each), **run
    )
    assert first == baselines.expected_gains("pricing", "tiny", noisy, "distracted", **run)
    assert first.user.deviation != "same"
    assert (told[0][0], told[-1][0]) == (0, told[-1][1])


def test_a_game_without_money_tries_its_strategies():
    gains = baselines.expected_gains("association", "small", user="random", episodes=20)
    assert (gains.provider, gains.user.low > 0) == (None, True)
    assert gains.user.deviation in make_game("association").spec.strategies["user"]


@pytest.mark.parametrize(
    ("game", "arguments", "message"),
    [
        ("balancing", {"scenario": None}, "the balancing game has neither"),
        ("pricing", {"episodes": 3}, "episodes must be a whole number of at least 4"),
        ("pricing", {"deviations": {"user": "wary"}}, "deviations must be as"),
        ("pricing", {"deviations": {"users": {}}}, "unknown side of a deviation 'users'"),
        ("pricing", {"deviations": {"user": {"none": "wary"}}}, "a name of its own"),
        ("pricing", {"deviations": {"user": {"mine": 3}}}, "must be a callable or a name"),
        ("pricing", {"deviations": {"user": {"mine": lambda _: np.nan}}}, "in the deviation 'mine', its policy failed"),
        ("pricing", {"user_candidates": 2}, "user_candidates needs a policy for the user"),
        ("bidding", {"rounds": 2}, "unknown bidding option 'rounds'"),
    ],
)
def test_a_bad_argument_is_refused(game, arguments, message):
    with pytest.raises(ValueError, match=message):
        baselines.expected_gains(game, **{"scenario": "tiny", "episodes": 4} | arguments)
