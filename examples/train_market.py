"""Train both sides of the market together with PPO, and hold the result to the known answers.

In pricing, the provider's accounts share one network, and the users another. In bidding, the users learn, and the
provider keeps the highest bids. A copy of each side then trains against the others, who no longer learn. These best
responses join the deviations of `expected_gains`. It takes about three minutes, and needs the `torch` extra.
"""

import argparse
import copy
import shlex
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ua_env import baselines, bidding_v0, pricing_v0
from ua_env.agents.pretrained import MLPPolicy, record_of
from ua_env.integrations import training_seed

OPTIONS: dict[str, dict[str, Any]] = {
    "pricing": {},
    "bidding": {"utility": "surplus", "bid_levels": 16, "max_rounds": 16},
}
NUM_ENVS, CANDIDATES, HIDDEN = 16, 3, 64
EPOCHS, MINIBATCHES, LEARNING_RATE = 3, 8, 3e-3
CLIP, GAE_LAMBDA, ENTROPY_BONUS = 0.2, 0.9, 0.02
DEVIATING = 0.125  # the share of the users who learn a best response; more would change what it responds to


def make_env(game: str, scenario: str, num_envs: int) -> Any:
    options = {"candidates": CANDIDATES, "action_mask": True, "end": "termination", **OPTIONS[game]}
    if game == "pricing":
        return pricing_v0.batch_market_env(scenario, num_envs, off_turn_observations=False, **options)
    return bidding_v0.batch_users_env(scenario, num_envs, **options)


def mlp(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, HIDDEN), nn.Tanh(), nn.Linear(HIDDEN, outputs)
    )


class Learner(nn.Module):
    """The actor and the critic that all agents of one role share."""

    def __init__(self, env: Any, role: str) -> None:
        super().__init__()
        (size,) = env.observation_space(role).shape
        self.actor, self.critic = mlp(size, env.action_space(role).n), mlp(size, 1)
        self.record = record_of(env.game, role)

    def policy(self, seen: Tensor, mask: Tensor) -> torch.distributions.Categorical:
        logits = self.actor(4 * seen - 1).masked_fill(~mask, -1e9)  # most entries lie between 0 and 1/2
        return torch.distributions.Categorical(logits=logits, validate_args=False)

    def value(self, seen: Tensor) -> Tensor:
        return self.critic(4 * seen - 1)[..., 0]

    def save(self, path: Path) -> Path:
        """Write the actor as weights that `evaluate` plays in the right view, always with the likeliest action."""
        layers = tuple((each.weight.numpy(force=True).T, each.bias.numpy(force=True)) for each in self.actor[::2])
        quarter = np.full(len(layers[0][0]), 0.25)
        MLPPolicy(quarter, quarter, 3.0, layers, self.record).save(path)
        return path


@torch.no_grad()
def play(env: Any, learners: dict[str, Learner], frozen: dict[str, Learner], count: int) -> dict[str, list[Tensor]]:
    """One episode in each env. The first `count` agents of a role learn, and `frozen` plays the others.

    Return each learner's observations, masks, actions, log-probabilities and rewards, each (rounds, envs, count, ...).
    """
    observations, infos = env.reset()
    rows: dict[str, list[list[Tensor]]] = {role: [] for role in learners}
    for _ in range(env.game.max_rounds):
        for role in env.roles:
            seen, mask = torch.from_numpy(observations[role]), torch.from_numpy(infos[role]["action_mask"]).bool()
            actions = frozen[role].policy(seen, mask).mode if role in frozen else torch.empty(seen.shape[:2]).long()
            if role in learners:
                policy = learners[role].policy(seen[:, :count], mask[:, :count])
                actions[:, :count] = own = policy.sample()
                rows[role].append([seen[:, :count], mask[:, :count], own, policy.log_prob(own)])
            observations, rewards, _, _, infos = env.step({role: actions.numpy()})
        for role in learners:  # both sides are paid at the end of the round
            rows[role][-1].append(torch.from_numpy(rewards[role][:, :count]).float() / env.game.max_rounds)
    return {role: [torch.stack(column) for column in zip(*own, strict=True)] for role, own in rows.items()}


def update(
    learner: Learner, optimizer: torch.optim.Optimizer, episode: list[Tensor], discount: float, remaining: float
) -> None:
    """PPO on one role's episodes. The learning rate and the entropy bonus fall with the share that is `remaining`."""
    *chosen, rewards = episode
    with torch.no_grad():
        values = learner.value(chosen[0])
    advantages = rewards - values
    advantages[:-1] += discount * values[1:]
    for index in reversed(range(len(rewards) - 1)):
        advantages[index] += discount * GAE_LAMBDA * advantages[index + 1]
    standardized = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    samples = [column.flatten(end_dim=2) for column in (*chosen, standardized, advantages + values)]
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * remaining
    for _ in range(EPOCHS):
        for batch in torch.randperm(rewards.numel()).chunk(MINIBATCHES):
            seen, mask, action, old_log_prob, advantage, target = (column[batch] for column in samples)
            policy = learner.policy(seen, mask)
            ratio = (policy.log_prob(action) - old_log_prob).exp()
            gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
            loss = (learner.value(seen) - target).square() - gain - ENTROPY_BONUS * remaining * policy.entropy()
            optimizer.zero_grad()
            loss.mean().backward()
            nn.utils.clip_grad_norm_(learner.parameters(), 0.5)
            optimizer.step()


def train(
    env: Any, learners: dict[str, Learner], frozen: dict[str, Learner], count: int, decisions: int, discount: float = 1
) -> None:
    optimizers = {role: torch.optim.Adam(each.parameters(), eps=1e-5) for role, each in learners.items()}
    iterations = max(decisions // (env.num_envs * count * env.game.max_rounds), 1)
    for iteration in range(iterations):
        for role, episode in play(env, learners, frozen, count).items():
            update(learners[role], optimizers[role], episode, discount, 1 - iteration / iterations)
        if (iteration + 1) % max(iterations // 4, 1) == 0:
            revenue, kept = env.outcome.revenue.mean(), env.outcome.utility.sum(axis=-1).mean()
            print(
                f"  {iteration + 1} of {iterations} updates: last round's revenue {revenue:.1f}, users keep {kept:.1f}"
            )


def gain_from_outbidding(scenario: str, weights: Path, episodes: int) -> np.ndarray:
    """In each episode, what a bidder gains in the middle round itself by bidding one level more in that round."""
    env, levels = make_env("bidding", scenario, episodes), OPTIONS["bidding"]["bid_levels"]
    policy = MLPPolicy.load(weights).masked(lambda seen: env.game.action_mask("user", seen))
    observations, _ = env.reset(seed=0)
    for _ in range(env.game.max_rounds // 2):
        observations, *_ = env.step({"user": policy(observations["user"])})
    actions = policy(observations["user"])
    gains, without = [], copy.deepcopy(env).step({"user": actions})[1]["user"]
    for user in range(env.game.num_users)[:10]:
        higher = actions.copy()
        higher[:, user] += actions[:, user] % levels > 0  # unless it stays out, or bids its whole value
        with_it = copy.deepcopy(env).step({"user": higher})[1]["user"]
        gains.append((with_it - without)[:, user])
    return np.mean(gains, axis=0)


def judge(args: argparse.Namespace, pair: dict[str, Path], responses: dict[str, Path]) -> None:
    setting = {"episodes": args.episodes, **pair, **OPTIONS[args.game]}
    report = baselines.evaluate(args.game, args.scenario, references=True, **setting)
    revenue, welfare, competitive, ceiling, ceiling_welfare = (
        report[f"total_{name}"].mean() / report["total_optimum"].mean()
        for name in ("revenue", "welfare", "competitive_revenue", "ceiling", "ceiling_welfare")
    )
    print(f"\n{'Share of the optimum':22}{'provider':>10}{'users':>8}")
    print(f"{'learned':22}{revenue:10.3f}{welfare - revenue:8.3f}")
    print(f"{'competitive prices':22}{competitive:10.3f}{1 - competitive:8.3f}")
    print(f"{'revenue ceiling':22}{ceiling:10.3f}{ceiling_welfare - ceiling:8.3f}\n")
    deviations = {side: {"a trained best response": path} for side, path in responses.items()}
    print(baselines.expected_gains(args.game, args.scenario, deviations=deviations, **setting))
    if args.game == "bidding":
        gain = baselines.mean_interval(gain_from_outbidding(args.scenario, pair["user"], args.episodes))
        print(f"By bidding one level more in one round, a user gains {gain:.3f} in that round")
    words = [word for side, path in pair.items() for word in (f"--{side}", str(path))]
    words += [word for name, value in OPTIONS[args.game].items() for word in ("--option", f"{name}={value}")]
    print(
        "\nTo evaluate it again:\n" + shlex.join(["ua-env", "evaluate", args.game, "--scenario", args.scenario, *words])
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("game", nargs="?", default="pricing", choices=OPTIONS)
    parser.add_argument("--scenario", default="paper", choices=("tiny", "small", "paper", "large"))
    parser.add_argument("--decisions", type=int, default=3_000_000, help="that each side learns from")
    parser.add_argument("--discount", type=float, default=1, help="of later rounds; at 0, nobody fears a punishment")
    parser.add_argument("--episodes", type=int, default=600, help="on which the pair is judged")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path, default=Path("results/market"), help="the folder for the weights")
    args = parser.parse_args(argv)
    if args.episodes < 4 or args.seed < 0 or not 0 <= args.discount <= 1:
        parser.error("--episodes must be at least 4, --seed at least 0, and --discount from 0 to 1")
    args.out.mkdir(parents=True, exist_ok=True)
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)

    env = make_env(args.game, args.scenario, NUM_ENVS)
    env.reset(seed=training_seed(args.seed))  # networks that no other run or test meets
    users, learners = env.game.num_users, {role: Learner(env, role) for role in env.roles}
    print(f"Training the {' and the '.join(f'{role}s' for role in learners)}")
    train(env, learners, {}, users, args.decisions, args.discount)

    pair, responses = {}, {}
    for role, learner in learners.items():
        print(f"Training the {role}s' best response")
        side, response = "provider" if role == "account" else role, copy.deepcopy(learner)
        share = DEVIATING if role == "user" else 1  # the provider is one agent, so all its accounts deviate
        train(env, {role: response}, learners, max(int(share * users), 1), int(args.decisions * min(share, 1 / 3)))
        stem = f"{args.game}-{side}-{args.seed}"
        pair[side], responses[side] = (
            learner.save(args.out / f"{stem}.npz"),
            response.save(args.out / f"{stem}-response.npz"),
        )
    judge(args, pair, responses)


if __name__ == "__main__":
    main()
