"""OR-Tools' min-cost flow on a table that oracles.py saved. It runs in the peers' environment, without ua_env."""

import json
import sys
import time

import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

STEPS = 1e6  # to a unit of value, since costs must be whole numbers


def main() -> None:
    with np.load(sys.argv[1]) as saved:
        users, stations, values, capacity = (saved[name] for name in ("users", "stations", "values", "capacity"))
    num_users, num_stations = users.max() + 1, len(capacity)
    sink = num_users + num_stations
    start, flow = time.process_time(), SimpleMinCostFlow()
    flow.add_arcs_with_capacity_and_unit_cost(  # the links, then an arc to the sink from each user and each station
        np.append(users, np.arange(sink)),
        np.append(num_users + stations, np.full(sink, sink)),
        np.append(np.ones(len(users) + num_users, np.int64), capacity),
        np.append(np.rint(-values * STEPS), np.zeros(sink)).astype(np.int64),
    )
    flow.set_nodes_supplies(np.append(np.arange(num_users), sink), np.append(np.ones(num_users, np.int64), -num_users))
    if flow.solve() != flow.OPTIMAL:
        raise RuntimeError("OR-Tools found no optimum")
    seconds = time.process_time() - start
    print(json.dumps([seconds, float(values @ flow.flows(np.arange(len(users))))]))


if __name__ == "__main__":
    main()
