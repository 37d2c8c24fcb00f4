"""Rerun the paper's study."""

from collections.abc import Callable

from ua_env._support import check_choice, check_count
from ua_env.baselines.paper.centralized import CENTRALIZED
from ua_env.baselines.paper.experiment import Reproduction, measure_in_batches
from ua_env.baselines.paper.games import GAMES

EXPERIMENTS = CENTRALIZED | GAMES
DEFAULT_RUNS = 100
MIN_RUNS = 2  # one draw gives no interval


def reproduce(
    name: str, *, runs: int = DEFAULT_RUNS, seed: int = 0, progress: Callable[[int], object] | None = None
) -> Reproduction:
    """Run "table2" to "table4", "p3" or "figure1" to "figure5" on the networks of seeds `seed` to `seed + runs - 1`.

    `progress` is called with the number of draws finished since its last call.
    """
    check_choice("experiment", name, EXPERIMENTS)
    runs, seed = check_count("runs", runs, MIN_RUNS), check_count("seed", seed, 0)
    experiment = EXPERIMENTS[name]
    return Reproduction(
        name, experiment, runs, seed, measure_in_batches(experiment, range(seed, seed + runs), progress)
    )
