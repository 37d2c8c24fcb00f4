"""The pricing game (Section IV-A): the provider prices every link, then each user picks one or stays out."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ua_env._compiled import kernel
from ua_env._support import Array, Floats, Ints, check_choice
from ua_env.games.actions import Choice, Vector, agent_action
from ua_env.games.admission import admit
from ua_env.games.base import PROVIDER, USER, Game, Outcome, State
from ua_env.games.layout import Field
from ua_env.games.packing import FieldValues
from ua_env.radio import NetworkBatch, ScenarioLike

PRICE_HEADROOM = 1.01  # the top price passes every value, so +1 prices everyone out


@dataclass
class PricingState(State):
    unit_prices: Floats = field(init=False)  # (B, K, J): the price of a link over its log rate
    prices: Floats = field(init=False)  # (B, K, J)
    request: Ints = field(init=False)
    weight_low: Floats = field(init=False)
    weight_high: Floats = field(init=False)


class PricingGame(Game[PricingState]):
    """The rules of `pricing_v0`."""

    name = "pricing"
    turns = (PROVIDER, USER)

    def __init__(
        self,
        scenario: ScenarioLike = "paper",
        *,
        max_rounds: int | None = None,
        overload: str = "reject",
        handover_cost: float = 0.0,
    ) -> None:
        super().__init__(scenario, max_rounds, handover_cost)
        check_choice("overload", overload, ("reject", "allow"))
        self.overload = overload
        self.max_unit_price = PRICE_HEADROOM * self.max_weight
        users, stations = self.num_users, self.num_stations
        money = self.max_unit_price * self._unit_value_scale()
        revealed = {
            "requests": Field((users, stations), one_hot=True),
            "weight_low": Field((users,), self.max_weight),
            "weight_high": Field((users,), self.max_weight),
        }
        self.actions = {PROVIDER: Vector(users * stations), USER: Choice(stations + 1)}
        self.layouts = {
            PROVIDER: self._layout(
                capacity=self._count_field(), log_rates=Field((users, stations), self._unit_value_scale()), **revealed
            ),
            USER: self._user_layout(
                weight=Field(scale=self.max_weight), values=Field((stations,), money), prices=Field((stations,), money)
            ),
        }
        self.state_layout = self._state_layout(prices=Field((users, stations), money), **revealed)

    def encode_unit_prices(self, unit_prices: ArrayLike) -> Array:
        """The provider's action for (..., K, J) prices per unit of log rate, which compare with weights."""
        shares = np.asarray(unit_prices, dtype=np.float64) / self.max_unit_price
        if shares.shape[-2:] != (self.num_users, self.num_stations):
            raise ValueError(f"prices must have shape {(self.num_users, self.num_stations)}, got {shares.shape}")
        exact = (2 * shares - 1).clip(-1, 1).reshape(*shares.shape[:-2], -1)
        return exact.astype(np.float32)

    def encode_prices(self, prices: ArrayLike, observation: ArrayLike) -> Array:
        """The provider's action for (..., K, J) prices, given its observation."""
        log_rates = self.layouts[PROVIDER].read(observation, "log_rates")
        return self.encode_unit_prices(np.asarray(prices) / np.where(log_rates > 0, log_rates, np.inf))

    def decode_prices(self, action: ArrayLike, observation: ArrayLike) -> Floats:
        """The (..., K, J) prices that a provider's action sets, given its observation."""
        log_rates = self.layouts[PROVIDER].read(observation, "log_rates")
        actions = agent_action(action, self.actions[PROVIDER], PROVIDER, log_rates.shape[:-2])
        return self._prices(actions, log_rates)[1]

    def start(self, networks: NetworkBatch) -> PricingState:
        state = PricingState(networks, networks)
        state.unit_prices = state.prices = np.zeros(networks.rates.shape)
        state.request = state.station
        state.weight_low = np.full(state.station.shape, self.weight_levels[0])
        state.weight_high = np.full(state.station.shape, self.max_weight)
        return state

    def play(self, state: PricingState, actions: Array) -> Outcome | None:
        networks = state.networks
        if self.turn(state) == PROVIDER:
            state.unit_prices, state.prices = self._prices(actions, networks.unit_values)
            return None
        request, price, surplus = np.empty_like(actions), np.empty(actions.shape), np.empty(actions.shape)
        _answer(actions, networks.values, state.prices, request, price, surplus)
        station = request if self.overload == "allow" else admit(request, networks.capacity, price)
        low, high = state.weight_low.copy(), state.weight_high.copy()
        _reveal(request, state.unit_prices, networks.unit_values, self.weight_levels, low, high)
        state.request, state.weight_low, state.weight_high = request, low, high
        return self._finish_sale(state, request, station, price, surplus)

    def seen_by(self, state: PricingState, role: str) -> FieldValues:
        networks = state.networks
        if role == PROVIDER:
            return {"capacity": networks.capacity, "log_rates": networks.unit_values, **self._revealed(state)}
        offer: FieldValues = {"weight": networks.weights, "values": networks.values, "prices": state.prices}
        return offer | self._own_outcome(state)

    def hidden(self, state: PricingState) -> FieldValues:
        return {"prices": state.prices, **self._revealed(state)}

    def _revealed(self, state: PricingState) -> FieldValues:
        return {"requests": state.request, "weight_low": state.weight_low, "weight_high": state.weight_high}

    def _prices(self, actions: Floats, unit_values: Floats) -> tuple[Floats, Floats]:
        """The unit prices, which take the place of `actions`, and the prices."""
        unit_prices, prices = actions.reshape(unit_values.shape), np.empty(unit_values.shape)
        _price(unit_prices.reshape(-1), prices.reshape(-1), unit_values.ravel(), self.max_unit_price)
        return unit_prices, prices


@kernel
def _price(unit_prices: Floats, prices: Floats, unit_values: Floats, max_unit_price: float) -> None:
    for link in range(len(prices)):
        unit_prices[link] = (unit_prices[link] + 1) * (max_unit_price / 2)
        prices[link] = unit_prices[link] * unit_values[link]


@kernel
def _answer(actions: Ints, values: Floats, prices: Floats, request: Ints, price: Floats, surplus: Floats) -> None:
    """Each user's request, with its price and surplus. One for a link of no value, or priced above it, lapses."""
    for env in range(actions.shape[0]):
        for user in range(actions.shape[1]):
            asked = actions[env, user] - 1
            value, cost = values[env, user, max(asked, 0)], prices[env, user, max(asked, 0)]
            request[env, user] = asked if (value > 0) & (cost <= value) else -1
            price[env, user], surplus[env, user] = cost, max(value - cost, 0.0)


@kernel
def _reveal(request: Ints, unit_prices: Floats, unit_values: Floats, levels: Floats, low: Floats, high: Floats) -> None:
    """A request shows a weight of at least its unit price; staying out, one below every unit price on offer.

    An answer that contradicts the opposite bound reopens that bound.
    """
    for env in range(request.shape[0]):
        for user in range(request.shape[1]):
            if request[env, user] >= 0:
                taken = unit_prices[env, user, request[env, user]]
                low[env, user] = max(low[env, user], taken)
                if taken > high[env, user]:
                    high[env, user] = levels[-1]
                continue
            refused = np.inf
            for station in range(unit_prices.shape[2]):
                price = unit_prices[env, user, station]
                refused = min(refused, price if unit_values[env, user, station] > 0 else np.inf)
            high[env, user] = min(high[env, user], max(refused, levels[0]))
            if refused <= low[env, user]:
                low[env, user] = levels[0]
