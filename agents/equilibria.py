"""Two strategies whose play ends at an answer that auction theory knows."""

import numpy as np

from ua_env._messages import warn
from ua_env._support import Array, check_number
from ua_env.agents.memory import TURN
from ua_env.agents.policy import EnvLike, best_request
from ua_env.agents.pricing import overbooked, posted_unit_price, single_offers
from ua_env.agents.rule import StatefulRule
from ua_env.assignment import assign
from ua_env.engine import PROVIDER, USER
from ua_env.engine.utility import pick
from ua_env.games.bidding import BiddingGame
from ua_env.games.pricing import PricingGame


class FinalOfferPricer(StatefulRule[PricingGame]):
    """Offer each user one link at one unit price, and never make another offer to a user who has refused.

    A refusal leaves a user nothing, and accepting never costs it anything, so no lie gains while handovers are free.
    The first round overbooks as `PostedPricer` does. Later rounds assign the slots among those who have not refused.

    Args:
        env: Any env of the pricing game.
        price: The price per unit of log rate, as a share of the highest weight. It is raised to the next weight level.
        overbooking: The number of users to whom each slot is offered in the first round.

    Raises:
        ValueError: If `price` is not from 0 to 1, or `overbooking` is below 1.

    Example:
        ```python
        from ua_env import baselines

        print(baselines.evaluate("pricing", "paper", provider="final-offer", episodes=20).estimate("score"))
        ```
    """

    _plays = PricingGame, PROVIDER

    def __init__(self, env: EnvLike, *, price: float = 0.6, overbooking: float = 2.5) -> None:
        super().__init__(env)
        self.price = check_number("price", price, at_least=0, at_most=1)
        self.overbooking = check_number("overbooking", overbooking, at_least=1)

    def __call__(self, observation: Array) -> Array:
        game = self._played
        layout = game.layouts[PROVIDER]
        log_rates, capacity = layout.read(observation, "log_rates"), layout.read(observation, "capacity")
        refused = np.zeros(log_rates.shape[:-1], np.bool_)
        if not np.asarray(observation).flat[TURN]:
            return single_offers(game, np.full(refused.shape, -1), 0)
        if (before := self._recall(observation)) is None:
            station = assign(log_rates, overbooked(game, capacity, self.overbooking))
        else:
            offered, refused = before
            refused = refused | (offered & ~layout.read(observation, "requests").any(axis=-1))
            station = assign(log_rates * ~refused[..., None], capacity.astype(np.int64))
        self._memory.kept = station >= 0, refused
        return single_offers(game, station, posted_unit_price(game, self.price))


class AscendingBidder(StatefulRule[BiddingGame]):
    """Keep a price for each station, and raise it by `step` whenever that station rejects the bid.

    A user bids where its value less the price is highest, and leaves once that is negative. This is the ascending
    auction of Crawford and Knoer (1981). As the step shrinks, it ends at `baselines.competitive_prices`. That takes
    hundreds of rounds, so raise `max_rounds`. It warns if an auction on an unchanging network has not settled in time.

    Args:
        env: Any env of the bidding game.
        step: The first bid at a station, and what each rejection adds to it.

    Raises:
        ValueError: If `step` is not above 0.

    Example:
        ```python
        from ua_env import baselines

        report = baselines.evaluate("bidding", "small", user="ascending", episodes=5, max_rounds=300)
        print(report.estimate("final_revenue"), report.estimate("settled_round"))
        ```
    """

    _plays = BiddingGame, USER

    def __init__(self, env: EnvLike, step: float = 0.1) -> None:
        super().__init__(env)
        self.step = check_number("step", step, above=0)

    def __call__(self, observation: Array) -> Array:
        game = self._played
        layout = game.layouts[USER]
        values = layout.read(observation, "values")
        prices, rejected = np.full(values.shape, self.step), np.zeros(values.shape[:-1], np.bool_)
        if not np.asarray(observation).flat[TURN]:
            return game.encode_bid_share(np.full(rejected.shape, -1))
        if (before := self._recall(observation)) is not None:
            prices, asked = before
            rejected = (asked >= 0) & (layout.read(observation, "served") == 0)
            prices = prices + self.step * (rejected[..., None] & (asked[..., None] == np.arange(values.shape[-1])))
        station = np.asarray(best_request(values - prices, values >= prices)) - 1
        self._memory.kept = prices, station
        is_last = layout.read(observation, "round").flat[0] == game.max_rounds - 1
        if is_last and not game.source.dynamic and (rejected & (station >= 0)).any():
            warn(
                f"the ascending auction has not settled in {game.max_rounds} rounds. It needs more: raise max_rounds"
                f" (--option max_rounds={max(500, 2 * game.max_rounds)}), or else its step of {self.step:g}"
            )
        return game.encode_bid(station, pick(prices, station), observation)
