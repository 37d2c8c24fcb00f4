"""What auction theory knows of this market: the prices of competition, and the most that a provider can earn."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from ua_env._support import Floats, Ints
from ua_env.assignment import Assignment, Links, solve
from ua_env.engine import Game
from ua_env.engine.objectives import best_association
from ua_env.engine.utility import pick
from ua_env.radio import Network, NetworkBatch
from ua_env.radio.mixture import Mixture
from ua_env.radio.network import unit_values_of
from ua_env.radio.sampler import Sampler

#: A round's revenue at competitive prices, the ceiling, and the welfare of the assignment that earns the ceiling.
MARKET = ("competitive_revenue", "ceiling", "ceiling_welfare")


@dataclass(frozen=True, eq=False)
class CompetitivePrices:
    """The efficient assignment, at the lowest prices that clear the market.

    Attributes:
        station: (K,) each user's station, or -1 if it is not served.
        prices: (J,) what each user of a station pays. A station with a free slot charges 0.
        revenue: The sum of the payments.
        welfare: What the served links are worth to their users, who keep this less the revenue.
    """

    station: Ints
    prices: Floats
    revenue: float
    welfare: float


def competitive_prices(network: Network) -> CompetitivePrices:
    """Find what users would pay if they competed for the slots, as in an ascending auction.

    At these prices each user has the link that it likes best, and no lower prices do that. Each served user pays its
    Vickrey-Clarke-Groves (VCG) payment: the value that the others lose by its presence (Leonard, 1983).

    Args:
        network: A network of K users and J stations.

    Returns:
        The assignment, the prices and the revenue. Where assignments tie, any may come back, at the same prices.

    Raises:
        TypeError: If `network` is not a `Network`.

    Example:
        ```python
        from ua_env import Network, baselines

        market = baselines.competitive_prices(Network(rates=[[16], [8], [2]], capacity=[1]))
        print(market.prices, market.revenue)  # [3.] 3.0
        ```
    """
    best = best_association(_checked(network), "revenue")
    prices, closed = best.prices.copy(), network.capacity == 0
    if closed.any():  # just high enough that nobody would rather be there
        kept = pick(network.values, best.station) - np.append(prices, 0)[best.station]
        prices[closed] = (network.values[:, closed] - kept[:, None]).max(axis=0, initial=0)
    return CompetitivePrices(best.station, prices, float(_revenue(best)), float(best.value))


def revenue_ceiling(network: Network) -> float:
    """The most that any provider can earn in a round from users who think ahead, on average over their weights.

    It is the best assignment of virtual values (Myerson, 1981). Of L weight levels, level i has the virtual weight
    w_i - (L - i)(w_{i+1} - w_i). Where uneven levels make those fall, neighbours are averaged ("ironed").

    Compare only means over many networks: it is no bound on one network, nor against users who answer naively. It
    assumes that each weight is drawn from the network's `weight_levels` with equal chances, as a `Scenario` draws
    them, and that handovers are free.

    Args:
        network: A network of K users and J stations.

    Returns:
        This network's term of the mean.

    Raises:
        TypeError: If `network` is not a `Network`.

    Example:
        ```python
        from ua_env import Scenario, baselines

        networks = [Scenario.preset("paper").sample(seed=seed) for seed in range(100)]
        optimum = sum(baselines.optimal(each, "revenue").value for each in networks)
        print(sum(map(baselines.revenue_ceiling, networks)) / optimum)
        ```
    """
    return float(_best_for_the_provider(_checked(network)).value)


def market_figures(best: Assignment, networks: NetworkBatch, *, ceiling: bool) -> dict[str, Floats]:
    """The (B,) figures of `MARKET`, given the efficient assignments."""
    figures = [_revenue(best)]
    if ceiling:
        sold = _best_for_the_provider(networks)
        figures += [sold.value, pick(networks.values, sold.station).sum(axis=-1)]
    return dict(zip(MARKET, figures, strict=False))


def why_no_ceiling(game: Game) -> str | None:
    """The assumption of the ceiling that a game breaks, if any."""
    samplers = game.source.samplers if isinstance(game.source, Mixture) else [game.source]
    if not all(isinstance(each, Sampler) for each in samplers):
        return "these networks' weights are fixed, and the ceiling is a mean over weights that a Scenario draws"
    if not all(np.array_equal(each.weight_levels, game.weight_levels) for each in samplers):
        return "these scenarios draw their weights from different levels"
    if game.handover_cost:
        return "it assumes that handovers are free, and here they have a cost"
    return None if game.capacity_binds else "it assumes that a full station turns users away"


def _checked(network: Network) -> Network:
    if not isinstance(network, Network):
        raise TypeError(f"expected a Network, such as scenario.sample(seed=0), got {network!r:.80}")
    return network


def _revenue(best: Assignment) -> Floats:
    """The solver raises a price from 0 only as far as each new user forces it, so its prices are the lowest."""
    revenue: Floats = (best.prices * best.loads).sum(axis=-1)
    return revenue


def _best_for_the_provider(networks: Network | NetworkBatch) -> Assignment:
    levels = networks.weight_levels
    virtual = isotonic_regression(levels - np.arange(len(levels))[::-1] * np.diff(levels, append=levels[-1])).x
    own = virtual[np.searchsorted(levels, networks.weights)]
    return solve(Links.of_table(unit_values_of(networks.rates) * own[..., None], above=0), networks.capacity)
