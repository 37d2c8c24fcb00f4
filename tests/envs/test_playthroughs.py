"""Recorded playthroughs pin the rules, spaces and seeded draws of each `_v0` game.

A failure means that a released game changed: put the change in a `_v1`. `python -m envs.test_playthroughs`, run in
tests/, records the cases that have no recording yet.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from playing import MODULES, VARIANTS, by_agent, wild_actions

from ua_env import Scenario, agents

FOLDER = Path(__file__).parents[1] / "playthroughs"
CASES = [(name, {"scenario": "tiny"} | options) for name, options in VARIANTS] + [
    (name, {"scenario": preset}) for name in MODULES for preset in ("small", "paper", "large")
]
CASES += [(name, {"scenario": "moving"}) for name in MODULES]
MOVING = Scenario.preset("small", speed=20, redraw_fading=True)


def digest(arrays):
    """One number that depends on every entry and on its place."""
    flat = np.concatenate([np.ravel(array) for array in arrays]).astype(float)
    return float(flat @ (2 + np.sin(np.arange(flat.size))))


def playthrough(name, options):
    """The sizes of the spaces, then a row of digests for each step of a scripted episode and of a wild one."""
    if options["scenario"] == "moving":
        options = options | {"scenario": MOVING}
    env, rng = MODULES[name].parallel_env(**options), np.random.default_rng(0)
    policies = agents.scripted(env)
    ends = env.possible_agents[0], env.possible_agents[-1]
    rows = [
        [env.observation_space(a).shape[0], int(getattr(env.action_space(a), "n", 0)), sum(env.action_space(a).shape)]
        for a in ends
    ]
    for seed in (7, None):
        env.reset(seed=seed)
        for _ in range(min(env.max_cycles, 18 if seed else 8)):
            turn = env.match.turn
            actions = policies[turn](env.match.observe(turn)) if seed else wild_actions(rng, env.game, turn, 1)
            observations, rewards, _, _, infos = env.step(by_agent(turn, actions[0]))
            parts = (
                observations.values(),
                rewards.values(),
                [list(info.values()) for info in infos.values()],
                [env.state()],
            )
            rows.append([float(f"{digest(part):.9g}") for part in parts])
    return rows


def recordings(name):
    path = FOLDER / f"{name}_v0.jsonl"
    lines = path.read_text().splitlines() if path.exists() else []
    return {json.dumps(case["options"]): case["rows"] for case in map(json.loads, lines)}


@pytest.mark.parametrize(("name", "options"), CASES, ids=str)
def test_the_game_plays_as_recorded(name, options):
    for step, (row, recorded) in enumerate(
        zip(playthrough(name, options), recordings(name)[json.dumps(options)], strict=True)
    ):
        assert row == pytest.approx(recorded, rel=1e-6, abs=1e-6), f"row {step}"


if __name__ == "__main__":
    for game, case in CASES:
        if json.dumps(case) not in recordings(game):
            with (FOLDER / f"{game}_v0.jsonl").open("a") as file:
                print(json.dumps({"options": case, "rows": playthrough(game, case)}), file=file)
