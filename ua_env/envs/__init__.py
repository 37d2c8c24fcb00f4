"""The PettingZoo, Gymnasium and batched envs. Build them with `pricing_v0` and its siblings.

Every form of every game takes these options, beside the game's own:

| Option | Default | Meaning |
| --- | --- | --- |
| `max_cycles` | None | The episode's length in steps, in place of `max_rounds`. It is rounded up to a whole round |
| `end` | `"truncation"` | Which flag ends an episode. Train with `"termination"`, since agents see the round |
| `action_mask` | False | Adds an int8 `action_mask` to a discrete role's infos: 0 where a choice can have no effect |
| `reward_fn` | None | A reward of your own; see below |
| `render_mode` | None | `"ansi"`, `"rgb_array"` or `"human"`. A batch shows its first env |

`reward_fn(outcome, role)` is called at the end of each round, for each role that the caller plays. It gets the round's
`Outcome`, and returns that role's rewards in the shape of `outcome.rewards[role]`, which holds the game's own. That is
(B,) for "provider" and "controller", and (B, agents) for any other role. In a single env, B is 1.

If the function raises, or returns NaN, an infinity or a wrong shape, `step` raises a `ValueError` that names it. The
game is then as it was before that step, and a built-in opponent that had answered is asked again. No score depends on
the function.

A Gymnasium env's `spec.to_json()` stores a `Scenario`, a `Network`, a list of either or a `Replay` whole, and
`gymnasium.make(EnvSpec.from_json(text))` rebuilds the env. Reading them runs no code. Code, such as a `reward_fn`, a
policy object or a `CustomChannel`, cannot be stored, and raises a `TypeError`. The name of a file or of a policy is
stored as that name, and is loaded again as the env is made, just as the spec's entry point is.
"""

from ua_env.envs.batch import BatchEnv
from ua_env.envs.parallel import GameEnv
from ua_env.envs.vector import AgentVectorEnv

__all__ = ["AgentVectorEnv", "BatchEnv", "GameEnv"]
