"""What one agent can expect to gain over a whole episode by deviating alone."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ua_env._support import Floats, check_choice, check_count
from ua_env.agents.episode import check_recordable
from ua_env.agents.policy import copy_of
from ua_env.baselines.evaluation.batches import Players, batches_of
from ua_env.baselines.evaluation.deviators import Deviation, default_deviations, scripted_names
from ua_env.baselines.evaluation.evaluate import Progress, choose_game
from ua_env.baselines.evaluation.failures import PolicyError, checked_rollout
from ua_env.baselines.evaluation.policies import Policies, PolicyLike, PolicySpec, RolePolicies
from ua_env.baselines.evaluation.statistics import Estimate, mean_interval
from ua_env.engine import PROVIDER, USER, Game, Match
from ua_env.radio import ScenarioLike

NO_DEVIATION = "none"
_DEVIATOR_STREAM = 0x646576  # keeps the draw of who deviates apart from the network's

Earnings = Callable[[range], Floats]  # from seeds, what the deviating agent earns in each episode


@dataclass(frozen=True)
class Gain(Estimate):
    """An `Estimate` of what one agent gains in an episode by the best deviation that was tried. It is a lower bound.

    Attributes:
        mean: The mean gain.
        low: The lower end of its 95% interval.
        high: The upper end.
        deviation: That deviation's name, or `"none"` if none gained on the episodes on which it was chosen.
        earned: What the agent earns in a mean episode without deviating.
    """

    deviation: str
    earned: float

    def __str__(self) -> str:
        if self.deviation == NO_DEVIATION:
            return f"0 on {self.earned:.4g}: no deviation that was tried gains"
        return f"at least {self:.3g} on {self.earned:.4g}, by the deviation {self.deviation!r}"


@dataclass(frozen=True)
class ExpectedGains:
    """What each side can gain by deviating alone. In an equilibrium, both are 0.

    Attributes:
        user: The gain of one user, drawn at random.
        provider: The provider's gain, or None in a game without one.
    """

    user: Gain
    provider: Gain | None

    def __str__(self) -> str:
        sides = {"A user": self.user, "The provider": self.provider}
        return "\n".join(f"{side} gains {gain!s}" for side, gain in sides.items() if gain)


class Trial(NamedTuple):
    """The deviation that was chosen, and its figures in each episode on which it was then measured."""

    deviation: str
    earned: Floats
    gains: Floats

    def gain(self) -> Gain:
        return Gain(**asdict(mean_interval(self.gains)), deviation=self.deviation, earned=float(self.earned.mean()))


def expected_gains(
    game: str,
    scenario: ScenarioLike | None = None,
    provider: PolicyLike | None = None,
    user: RolePolicies = None,
    episodes: int = 1000,
    seed: int = 0,
    *,
    deviations: Mapping[str, Mapping[str, PolicyLike]] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> ExpectedGains:
    """Estimate what a user, and the provider, gain over a whole episode by deviating while all others play on.

    One user is drawn for each episode. It plays a deviation throughout, on the same seeds as without it. The best
    deviation is chosen on the first half of the episodes, and measured on the second. Others that were not tried may
    gain more, so the result is a lower bound. A gain counts the game's own rewards.

    In pricing, a user may act as one of a lower weight would, or be truthful. In bidding, it may scale its bid, or bid
    a fixed share of its value. In the other games it may play any scripted strategy, and so may a provider.

    Args:
        game: The name of a game that has users as agents.
        scenario: A preset's name, or anything else that an env takes. By default the game's own.
        provider: The provider's policy, or its name. By default the scripted one.
        user: The same for the users, or a dict by agent as in `evaluate`.
        episodes: The number of episodes, at least 4.
        seed: The first episode's seed.
        deviations: More policies to try, such as a trained best response, as `{"user": {name: policy}, "provider":
            {name: policy}}`. Those under `"account"` are the provider's too. A callable under `"user"` or `"account"`
            sees the view of the policy that it deviates from.
        progress: Called with the episodes played and their total, counting each deviation's.
        **options: The game's options, and `account`, `candidates`, `price_levels`, `user_candidates` and
            `vecnormalize` as in `evaluate`.

    Returns:
        Each side's gain with its 95% interval, and the deviation that gives it.

    Raises:
        ValueError: If an argument does not fit the game.
        PolicyError: If a policy raises, or returns NaN or a wrong shape.

    Example:
        ```python
        from ua_env import baselines

        gains = baselines.expected_gains("pricing", "small", provider="binary-search", episodes=100)
        print(gains.user.mean, gains.user.deviation)
        ```
    """
    rules, policies = choose_game(game, scenario, {PROVIDER: provider, USER: user}, **options)
    if USER not in rules.roles:
        raise ValueError(f"expected gains are those of users and providers, and the {game} game has neither")
    check_recordable(rules)
    first = check_count("seed", seed, minimum=0)
    seeds, added = (
        range(first, first + check_count("episodes", episodes, minimum=4)),
        _added(rules, policies, deviations),
    )
    sides = {USER: user_earnings(rules, policies, added[USER])}
    if PROVIDER in rules.roles:
        tried = {name: PolicySpec(name) for name in scripted_names(rules, PROVIDER)} | added[PROVIDER]
        sides[PROVIDER] = {
            name: partial(_earnings, rules, Players(rules, policies | {PROVIDER: spec}), PROVIDER, None)
            for name, spec in ({NO_DEVIATION: policies[PROVIDER]} | tried).items()
        }
    total, played = sum(episodes_to_play(side, seeds) for side in sides.values()), 0

    def advance(count: int) -> None:
        nonlocal played
        played += count
        if progress:
            progress(played, total)

    advance(0)
    gains = {
        role: best_deviation(rules, side, seeds[: episodes // 2], seeds[episodes // 2 :], advance).gain()
        for role, side in sides.items()
    }
    return ExpectedGains(gains[USER], gains.get(PROVIDER))


def user_earnings(game: Game, policies: Policies, added: Mapping[str, PolicySpec]) -> dict[str, Earnings]:
    """By deviation, what the user who is drawn for each episode earns."""
    players, tried = Players(game, policies), {NO_DEVIATION: Deviation()} | default_deviations(game)
    for name, spec in added.items():
        policy = spec.build(game, USER)
        is_in_play = hasattr(policy, "start_episode") and any(spec.given is each.given for each in policies.values())
        tried[name] = Deviation.following(copy_of(policy, {}) if is_in_play else policy)
    return {name: partial(_earnings, game, players, USER, deviation) for name, deviation in tried.items()}


def episodes_to_play(earnings: Mapping[str, Earnings], seeds: range) -> int:
    return len(earnings) * (len(seeds) // 2) + 2 * (len(seeds) - len(seeds) // 2)


def best_deviation(
    game: Game,
    earnings: Mapping[str, Earnings],
    choosing: range,
    measuring: range,
    advance: Callable[[int], object] = id,
) -> Trial:
    """Choose on some seeds, and measure on others. `advance` is told of each number of episodes that is played."""

    def play(name: str, some: range) -> Floats:
        parts = []
        for batch in batches_of(game, some):
            try:
                parts.append(earnings[name](batch))
            except PolicyError as error:
                where = "" if name == NO_DEVIATION else f"in the deviation {name!r}, "
                raise PolicyError(f"{where}{error}") from error.__cause__
            advance(len(batch))
        return np.concatenate(parts)

    means = {name: play(name, choosing).mean() for name in earnings}
    best = max(means, key=means.__getitem__)
    if np.isclose(means[best], means[NO_DEVIATION], rtol=1e-5):  # float32 prices and bids round by more than 1e-7
        advance(len(measuring))
        return Trial(NO_DEVIATION, play(NO_DEVIATION, measuring), np.zeros(len(measuring)))
    earned = play(NO_DEVIATION, measuring)
    return Trial(best, earned, play(best, measuring) - earned)


def _earnings(game: Game, players: Players, role: str, deviation: Deviation | None, seeds: range) -> Floats:
    def play(together: range) -> Floats:
        users = np.array(
            [np.random.default_rng([each, _DEVIATOR_STREAM]).integers(game.num_users) for each in together]
        )
        through = None if deviation is None else lambda match: deviation.make(match, users)
        outcomes = checked_rollout(Match(game, len(together)), players.groups, together, through)
        rewards: Floats = np.sum([outcome.rewards[role] for outcome in outcomes], axis=0)
        return rewards[np.arange(len(users)), users] if role == USER else rewards

    return np.concatenate(players.play(seeds, play, deviation.policy if deviation else None))


def _added(game: Game, policies: Policies, deviations: Any) -> dict[str, dict[str, PolicySpec]]:
    """The caller's deviations by role, each in the view that it plays."""
    added: dict[str, dict[str, PolicySpec]] = {USER: {}, PROVIDER: {}}
    views = {view.role: view for view in game.spec.views.values() if view.role != view.replaces}
    by_side = {} if deviations is None else deviations
    if not isinstance(by_side, Mapping) or not all(isinstance(each, Mapping) for each in by_side.values()):
        raise ValueError(f"deviations must be as {{'user': {{name: policy}}}}, got {deviations!r:.80}")
    for side, named in by_side.items():
        check_choice("side of a deviation", side, [*game.roles, *views])
        role = views[side].replaces if side in views else side
        for name, policy in named.items():
            if not isinstance(name, str) or name == NO_DEVIATION or name in added[role]:
                raise ValueError(f"a deviation needs a name of its own, other than {NO_DEVIATION!r}, got {name!r:.80}")
            spec, usual = PolicySpec.checked(policy, side), policies[role]
            sees_a_view = side in views or (side == USER and spec.model is None and not spec.built_in)
            added[role][name] = spec.in_view(views.get(side, usual.view), usual.view_options) if sees_a_view else spec
    return added
