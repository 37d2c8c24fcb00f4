"""The paper's greedy algorithms, and the strongest-signal rule."""

import numpy as np

from ua_env._support import Bools, Floats, Ints
from ua_env.baselines.oracles.exact import Solution, solution
from ua_env.games.admission import admit
from ua_env.games.objectives import link_values, slot_charges
from ua_env.games.utility import only, pick
from ua_env.radio import Network

_LINKS_PER_USER = 2  # sorted at a time


def greedy_pairs(network: Network, objective: str) -> Solution:
    """Algorithm 1: take the best remaining link of positive value until none fits. Algorithm 4 for "joint".

    Ties go to the lower user, then the lower station.
    """
    values, room = link_values(network, objective), _room(network, objective).tolist()
    station = [-1] * network.num_users
    while links := _best_links(values, np.less(station, 0), np.greater(room, 0)):
        for user, asked in links:
            if station[user] < 0 and room[asked]:
                station[user] = asked
                room[asked] -= 1
    return _solution(network, objective, values, np.array(station, np.int64))


def _best_links(values: Floats, waiting: Bools, has_room: Bools) -> list[tuple[int, int]]:
    """The best links still open, in order. Most links close before their turn, so sorting them all would be waste."""
    still_open = (values > 0) & waiting[:, None] & has_room
    worth, count = values[still_open], _LINKS_PER_USER * len(values)
    if len(worth) > count:
        worth.partition(-count)
        still_open &= values >= worth[-count]
    users, stations = np.nonzero(still_open)
    order = np.argsort(-values[users, stations], kind="stable")
    return list(zip(users[order].tolist(), stations[order].tolist(), strict=True))


def greedy_stations(network: Network, objective: str) -> Solution:
    """Algorithm 2: each station in turn takes its best remaining users of positive value. Algorithm 5 for "joint"."""
    values = link_values(network, objective)
    station = np.full(network.num_users, -1, np.int64)
    for index, room in enumerate(_room(network, objective)):
        waiting = np.flatnonzero((station < 0) & (values[:, index] > 0))
        station[waiting[np.argsort(-values[waiting, index], kind="stable")[:room]]] = index
    return _solution(network, objective, values, station)


def strongest_signal(network: Network, objective: str) -> Solution:
    """Every user asks for its highest rate, and a full station admits the highest rates."""
    values = link_values(network, objective)
    rates = network.rates[None]
    best = rates.argmax(axis=-1)
    rate = pick(rates, best)
    return _solution(network, objective, values, admit(only(best, rate > 0), network.capacity[None], rate)[0])


def _room(network: Network, objective: str) -> Ints:
    """Algorithms 4 and 5 give a station's whole resource to one user."""
    return np.minimum(network.capacity, 1) if objective == "joint" else network.capacity


def _solution(network: Network, objective: str, values: Floats, station: Ints) -> Solution:
    return solution(values, station, slot_charges(network, objective))
