"""Which stations are neighbours, and how many users stand near their borders. Signals decide it, not positions."""

from dataclasses import dataclass

import numpy as np

from ua_env._compiled import kernel
from ua_env._support import Floats, Ints
from ua_env.files.limits import MAX_LINKS
from ua_env.games.ranking import highest
from ua_env.games.rules.balancing import HYSTERESIS, PRICES_DB, BalancingState
from ua_env.radio.channel import from_db

NEIGHBOURS = 4
NEAR_DB = 6.0
_NEAR = 10 ** (-NEAR_DB / 10)
_PRICES = from_db(PRICES_DB)


@dataclass(frozen=True)
class Borders:
    stations: Ints  # (B, J, 1 + NEIGHBOURS): each station, then its neighbours, nearest first, then -1
    near_inside: Floats  # (B, J, NEIGHBOURS): its users whom that neighbour would win by cutting its price by NEAR_DB
    near_outside: Floats  # that neighbour's users whom it would win in the same way
    demand: Floats  # (B, J, prices): its load at each of its prices, if the others keep theirs


def survey_borders(state: BalancingState, station: Ints) -> Borders:
    """`station` is where users are at the state's prices.

    Two stations are the nearer, the more users of each have an offer from the other that is close to their own.
    """
    num_envs, num_stations = state.prices.shape
    if num_envs * num_stations**2 > MAX_LINKS:
        raise ValueError(
            f"num_envs={num_envs} x {num_stations:,} stations squared is more than {MAX_LINKS:,} borders to follow"
        )
    closeness, near = np.zeros((2, num_envs, num_stations, num_stations))
    demand = np.zeros((num_envs, num_stations, len(_PRICES)))
    _survey(state.signals, from_db(-state.prices), state.last_station, station, closeness, near, demand)
    own = np.tile(np.arange(num_stations), (num_envs, 1))[..., None]
    others = highest(closeness + closeness.swapaxes(1, 2), NEIGHBOURS)
    env, other = np.arange(num_envs)[:, None, None], np.where(others >= 0, others, own)  # no station borders itself
    return Borders(np.concatenate([own, others], axis=-1), near[env, own, other], near[env, other, own], demand)


@kernel
def _survey(
    signals: Floats, discount: Floats, last: Ints, station: Ints, closeness: Floats, near: Floats, demand: Floats
) -> None:
    num_envs, num_users, num_stations = signals.shape
    for env in range(num_envs):
        for user in range(num_users):
            home, before = station[env, user], last[env, user]
            if home < 0:
                continue
            home_pull = signals[env, user, home] * (HYSTERESIS if home == before else 1)
            best_offer, second_offer = home_pull * discount[env, home], 0.0
            for other in range(num_stations):
                if other != home:
                    pull = signals[env, user, other] * (HYSTERESIS if other == before else 1)
                    offer = pull * discount[env, other]
                    second_offer = max(second_offer, offer)
                    closeness[env, home, other] += offer / best_offer
                    near[env, home, other] += offer > _NEAR * best_offer
                    _add_demand(demand, env, other, pull, best_offer)
            _add_demand(demand, env, home, home_pull, second_offer)


@kernel
def _add_demand(demand: Floats, env: int, station: int, pull: float, rival_offer: float) -> None:
    """Count a user at each price at which the station beats its rival."""
    for level in range(len(_PRICES)):
        if pull <= rival_offer * _PRICES[level]:
            break
        demand[env, station, level] += 1
