"""Checks that a trained policy keeps its memory of each env apart."""

import gymnasium
import numpy as np
from trained import forgetful


def assert_two_envs_can_share(make_policy, name, **options):
    """One policy plays the other users of two envs, of different sizes and a round apart, as two policies do."""

    def choices(*policies):
        envs = [gymnasium.make_vec(name, 2 + n, user=policy, **options) for n, policy in enumerate(policies)]
        for seed, env in enumerate(envs):
            env.reset(seed=10 * seed)
        made = []
        for env in [envs[0], *envs * 7]:
            env.step(np.zeros(env.num_envs, int))
            made += [] if env.outcome is None else [env.outcome.request.tolist()]
        return made

    apart = choices(make_policy(), make_policy())
    assert choices(*[make_policy()] * 2) == apart != choices(forgetful(make_policy()), forgetful(make_policy()))
