"""TorchRL PPO: the provider and the users of the bidding game learn together, one policy for each role.

Needs the `torchrl` extra. It prints the share of the optimum, on networks that training never saw.
"""

import argparse

import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule, TensorDictSequential
from torchrl.envs import ExplorationType, set_exploration_type
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss, ValueEstimators

from ua_env import baselines, bidding_v0
from ua_env.integrations import training_seed
from ua_env.integrations.torchrl import TorchRLEnv, TorchRLPolicy

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="tiny")
parser.add_argument("--iterations", type=int, default=60, help="each plays one episode of 128 games")
parser.add_argument("--test-episodes", type=int, default=200)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()

torch.manual_seed(args.seed)
games = bidding_v0.batch_env(args.scenario, num_envs=128, end="termination")
env = TorchRLEnv(games, seed_offset=training_seed(args.seed))
env.set_seed(args.seed)
turns = env.game.turns

actors, losses = {}, {}
for role in turns:
    inputs, outputs = (
        env.observation_spec[role, "observation"].shape[-1],
        env.full_action_spec[role, "action"].shape[-1],
    )
    seen, normal = [(role, "observation")], [(role, "loc"), (role, "scale")]
    network = torch.nn.Sequential(MLP(inputs, 2 * outputs, num_cells=[64, 64]), NormalParamExtractor())
    actors[role] = ProbabilisticActor(
        TensorDictModule(network, seen, normal),
        in_keys=normal,
        out_keys=[(role, "action")],
        distribution_class=TanhNormal,
        return_log_prob=True,
        log_prob_key=(role, "log_prob"),
    )
    critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64]), seen, [(role, "value")])
    losses[role] = ClipPPOLoss(actors[role], critic, entropy_bonus=False)
    own_keys = ("action", "reward", "value", "advantage", "value_target", "done", "terminated")
    losses[role].set_keys(sample_log_prob=(role, "log_prob"), **{key: (role, key) for key in own_keys})
    losses[role].make_value_estimator(ValueEstimators.GAE, gamma=0.7, lmbda=0.9)
optimizers = {role: torch.optim.Adam(loss.parameters(), lr=2e-3) for role, loss in losses.items()}
policy = TensorDictSequential(*actors.values())

for _ in range(args.iterations):
    with torch.no_grad(), set_exploration_type(ExplorationType.RANDOM):
        steps = env.rollout(env.game.max_rounds * len(turns), policy)
    for turn, role in enumerate(turns):
        batch = steps.select(role, ("next", role))
        for flag in ("done", "terminated"):
            batch["next", role, flag] = steps["next", flag].unsqueeze(-1).expand_as(batch["next", role, "reward"])
        with torch.no_grad():
            losses[role].value_estimator(batch)
        batch = batch[:, turn :: len(turns)].reshape(-1)  # off-turn actions did nothing, so they teach nothing
        for _ in range(4):
            for rows in torch.randperm(len(batch)).chunk(4):
                terms = losses[role](batch[rows])
                optimizers[role].zero_grad()
                (terms["loss_objective"] + terms["loss_critic"]).backward()
                torch.nn.utils.clip_grad_norm_(losses[role].parameters(), 1.0)
                optimizers[role].step()

contenders = {
    "random": dict.fromkeys(turns, "random"),
    "trained": {role: TorchRLPolicy(actors[role], role, env=env) for role in turns},
    "scripted": {},
}
for name, policies in contenders.items():
    report = baselines.evaluate("bidding", args.scenario, episodes=args.test_episodes, **policies)
    print(f"{name}: {report.estimate('score'):.3f}")
