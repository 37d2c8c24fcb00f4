"""The check that the adapters of batched envs share."""

from ua_env.envs import BatchEnv


def check_batch_env(env: object) -> None:
    if not isinstance(env, BatchEnv):
        raise TypeError(f"expected a batched env, such as association_v0.batch_env(), got {env!r:.80}")
