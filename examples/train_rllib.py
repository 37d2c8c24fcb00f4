"""RLlib PPO: the provider and the users of the bidding game learn together, from remote env runners.

Needs the `rllib` extra. It prints the share of the optimum, on networks that training never saw.
Ray looks up outside addresses as it starts. To keep it offline, run this under scripts/loopback-only.
A run repeats only if PYTHONHASHSEED is set, as well as --seed.
"""

import argparse

import ray
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

from ua_env import baselines
from ua_env.integrations import rllib, training_seed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=15, help="each plays about 7,000 moves")
parser.add_argument("--env-runners", type=int, default=2)
parser.add_argument("--address", help="join this Ray cluster instead of starting one here")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

if args.address:
    ray.init(address=args.address)
else:
    ray.init(address="local", include_dashboard=False, _node_ip_address="127.0.0.1", resources={"TPU": 0})
try:
    rllib.register()
    options = {"scenario": args.scenario, "end": "termination", "seed_offset": training_seed(args.seed)}
    algorithm = (
        PPOConfig()
        .environment("ua_env/bidding_v0", env_config=options)
        .multi_agent(policies={"provider", "user"}, policy_mapping_fn=rllib.role_of, count_steps_by="agent_steps")
        .env_runners(num_env_runners=args.env_runners, num_envs_per_env_runner=8)
        .rl_module(model_config=DefaultModelConfig(fcnet_hiddens=[64, 64]))
        .training(train_batch_size_per_learner=7168, minibatch_size=512, num_epochs=4, lr=3e-3, gamma=0.5)
        .debugging(seed=args.seed)
        .build_algo()
    )
    for iteration in range(args.iterations):
        returns = algorithm.train()["env_runners"]["module_episode_returns_mean"]
        print(f"iteration {iteration + 1}: the provider's return is {returns['provider']:.1f}")
    trained = {role: rllib.RLlibPolicy(algorithm.get_module(role)) for role in ("provider", "user")}
    algorithm.stop()
finally:
    ray.shutdown()

contenders = {
    "random": dict.fromkeys(trained, "random"),
    "trained": trained,
    "scripted": {},
}
for name, policies in contenders.items():
    report = baselines.evaluate("bidding", args.scenario, episodes=args.test_episodes, **policies)
    print(f"{name}: {report.estimate('score'):.3f}")
