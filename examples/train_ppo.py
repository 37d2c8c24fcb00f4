"""PPO in plain PyTorch on the batched env, in one file, for people who write their own loop.

    pip install ".[torch]"
    python examples/train_ppo.py association-users --seed 0 --out association.pt

It ends by printing the command that scores the saved weights against the optimum.

One side learns and the other is scripted. Every user of every env is one sample for one shared network, which
rates each link with the same weights and picks nothing, or a station and a level:

    association-users, pricing-users   the station to ask for
    bidding-users                      the station to bid at, and the share of its value to bid
    pricing-provider                   for each user, the station to offer, and where between the bounds that the
                                       user has revealed to set the price; that user's payment is the reward
"""

import argparse
import shlex
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ua_env import agents, association_v0, baselines, bidding_v0, pricing_v0
from ua_env.integrations import training_seed

CHECKPOINT_VERSION = 1
GAMES = {"association": association_v0, "bidding": bidding_v0, "pricing": pricing_v0}
HIDDEN = 32
CLIP = 0.2
GAE_LAMBDA = 0.9
ENTROPY_BONUS = 0.02
VALUE_WEIGHT = 0.5
MAX_GRAD_NORM = 0.5


@dataclass(frozen=True)
class Task:
    game: str
    role: str
    scenario: str
    num_envs: int
    iterations: int
    gamma: float
    levels: int = 1
    options: dict[str, Any] = field(default_factory=dict)


TASKS = {
    # The marginal reward is what a user adds to the total, so selfish learners raise the objective.
    "association-users": Task("association", "user", "paper", 8, 60, 0.5, options={"reward": "marginal"}),
    "pricing-provider": Task("pricing", "provider", "small", 32, 110, 0.9, levels=8),
    "pricing-users": Task("pricing", "user", "small", 32, 110, 1.0),
    "bidding-users": Task("bidding", "user", "small", 32, 90, 0.9, levels=8, options={"utility": "surplus"}),
}


class LinkNetwork(nn.Module):
    """From (..., J, F) link features to the logits of 1 + J * levels choices, and a value."""

    def __init__(self, num_features: int, levels: int) -> None:
        super().__init__()
        self.mean = nn.Parameter(torch.zeros(num_features), requires_grad=False)
        self.std = nn.Parameter(torch.ones(num_features), requires_grad=False)
        self.embed = nn.Linear(num_features, HIDDEN)
        self.context = nn.Linear(HIDDEN, HIDDEN)
        self.mix = nn.Linear(HIDDEN, HIDDEN)
        self.link_head = nn.Linear(HIDDEN, levels)
        self.user_head = nn.Sequential(nn.Linear(HIDDEN, HIDDEN), nn.ReLU(), nn.Linear(HIDDEN, 2))

    def standardize_on(self, links: Tensor) -> None:
        std, mean = torch.std_mean(links.flatten(end_dim=-2), dim=0)
        self.mean.copy_(mean)
        self.std.copy_(std.clamp(min=0.05))

    def forward(self, links: Tensor) -> tuple[Tensor, Tensor]:
        hidden = self.embed((links - self.mean) / self.std).relu()
        hidden = (self.mix(hidden) + self.context(hidden.mean(dim=-2, keepdim=True))).relu()
        nothing, value = self.user_head(hidden.mean(dim=-2)).split(1, dim=-1)
        return torch.cat([nothing, self.link_head(hidden).flatten(-2)], dim=-1), value[..., 0]


class Learner:
    """A batched ua-env policy, which plays the network's most likely choice."""

    batched = True

    def __init__(self, name: str, env: Any) -> None:
        self.name, self.task, self.game = name, TASKS[name], env.unwrapped.game
        self.layout = self.game.layouts[self.task.role]
        self.network = LinkNetwork(self.links(np.zeros(self.layout.size, np.float32)).shape[-1], self.task.levels)

    @torch.no_grad()
    def __call__(self, observation: np.ndarray) -> np.ndarray:
        logits, _ = self.network(self.links(observation))
        return self.action(logits.argmax(dim=-1).numpy(), observation)

    def links(self, observation: np.ndarray) -> Tensor:
        """A row of features for each link: (..., J, F) for a user, and (..., K, J, F) for the provider."""
        seen = {name: observation[..., part] for name, part in self.layout.slices.items()}
        if self.task.role == "user":
            columns = [column for name, column in seen.items() if name not in ("turn", "index")]
        else:
            table = (*observation.shape[:-1], self.game.num_users, self.game.num_stations)
            log_rates, requests = seen["log_rates"].reshape(table), seen["requests"].reshape(table)
            low, high = seen["weight_low"][..., None], seen["weight_high"][..., None]
            capacity = np.maximum(self.layout.read(observation, "capacity"), 1)[..., None, :]
            worth = log_rates * (low + high) / 2
            rank = (-worth).argsort(axis=-2).argsort(axis=-2)
            demand = requests.sum(axis=-2, keepdims=True)
            crowding = [np.log1p(count / capacity) for count in (rank, demand, 1)]
            columns = [seen["round"][..., None], log_rates, requests, low, high, high - low, worth, *crowding]
        return torch.from_numpy(np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32))

    def action(self, choice: np.ndarray, observation: np.ndarray) -> np.ndarray:
        """The env's action for the network's choices."""
        game, levels = self.game, self.task.levels
        station, level = np.divmod(choice - 1, levels)
        if game.name == "bidding":
            return game.encode_bid_share(station, (level + 1) / levels)
        if self.task.role == "user":
            return choice
        low, high = self.layout.read(observation, "weight_low"), self.layout.read(observation, "weight_high")
        price = low + (high - low) * level / levels
        offered = station[..., None] == np.arange(game.num_stations)
        return game.encode_unit_prices(np.where(offered, price[..., None], game.max_unit_price))

    def save(self, path: Path) -> None:
        scratch = path.with_name(f".{path.name}.part")
        torch.save({"version": CHECKPOINT_VERSION, "task": self.name, "weights": self.network.state_dict()}, scratch)
        scratch.replace(path)

    @classmethod
    def load(cls, path: Path, env: Any) -> "Learner":
        saved = torch.load(path, weights_only=True)
        if saved.get("version") != CHECKPOINT_VERSION:
            raise ValueError(f"{path} has checkpoint version {saved.get('version')}; expected {CHECKPOINT_VERSION}")
        learner = cls(saved["task"], env)
        learner.network.load_state_dict(saved["weights"])
        return learner


@torch.no_grad()
def rollout(env: Any, observations: dict[str, np.ndarray], learner: Learner) -> tuple[list[Tensor], Any, float]:
    """Play one episode in every env.

    Return the (R, B, K, ...) links, choices, log-probabilities, values and rewards; the next observations; and the
    earnings, which are the users' total utility or the provider's revenue in the mean round.
    """
    role, opponents, rounds, earnings = learner.task.role, agents.scripted(env), [], []
    for _ in range(env.game.max_rounds):
        for turn in env.game.turns:
            if turn == role:
                links = learner.links(observations[role])
                logits, value = learner.network(links)
                policy = torch.distributions.Categorical(logits=logits, validate_args=False)
                choice = policy.sample()
                action = learner.action(choice.numpy(), observations[role])
            else:
                action = opponents[turn](observations[turn])
            observations, rewards, *_ = env.step({turn: action})  # the last step resets the envs
        reward = rewards["user"] if role == "user" else env.outcome.payment
        rounds.append((links, choice, policy.log_prob(choice), value, torch.from_numpy(reward).float()))
        earnings.append(env.outcome.utility.sum(axis=-1) if role == "user" else env.outcome.revenue)
    return [torch.stack(column) for column in zip(*rounds, strict=True)], observations, float(np.mean(earnings))


def advantages_of(rewards: Tensor, values: Tensor, gamma: float) -> Tensor:
    """Generalized advantage estimates. Agents see the round and nothing follows the last, so it is not bootstrapped."""
    advantages = rewards - values
    advantages[:-1] += gamma * values[1:]
    for index in reversed(range(len(rewards) - 1)):
        advantages[index] += gamma * GAE_LAMBDA * advantages[index + 1]
    return advantages


def train(args: argparse.Namespace) -> Learner:
    task = TASKS[args.task]
    num_envs, iterations = args.num_envs or task.num_envs, args.iterations or task.iterations
    torch.manual_seed(args.seed)
    torch.set_num_threads(args.threads)
    env = GAMES[task.game].batch_env(args.scenario, num_envs, end="termination", **task.options)
    observations, _ = env.reset(seed=training_seed(args.seed))  # networks that no other run or test meets
    learner = Learner(args.task, env)
    network = learner.network
    optimizer = torch.optim.Adam(network.parameters(), lr=args.learning_rate, eps=1e-5, fused=True)
    started = time.perf_counter()

    # One untrained episode fixes the scales of the inputs and the returns.
    (links, *_, rewards), observations, _ = rollout(env, observations, learner)
    network.standardize_on(links)
    reward_scale = advantages_of(rewards, torch.zeros_like(rewards), task.gamma).std().clamp(min=1e-3)

    for iteration in range(iterations):
        remaining = 1 - iteration / iterations
        optimizer.param_groups[0]["lr"] = args.learning_rate * remaining

        (links, choices, log_probs, values, rewards), observations, earnings = rollout(env, observations, learner)
        advantages = advantages_of(rewards / reward_scale, values, task.gamma)
        returns = advantages + values
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
        samples = [column.flatten(end_dim=2) for column in (links, choices, log_probs, advantages, returns)]

        for _ in range(args.epochs):
            for batch in torch.randperm(rewards.numel()).split(args.minibatch):
                link, choice, old_log_prob, advantage, target = (column[batch] for column in samples)
                logits, value = network(link)
                policy = torch.distributions.Categorical(logits=logits, validate_args=False)
                ratio = (policy.log_prob(choice) - old_log_prob).exp()
                gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
                bonus = ENTROPY_BONUS * remaining * policy.entropy()
                loss = (VALUE_WEIGHT * (value - target).square() - gain - bonus).mean()
                optimizer.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(network.parameters(), MAX_GRAD_NORM)
                optimizer.step()

        if iteration % 10 == 0 or iteration == iterations - 1:
            print(
                f"iteration {iteration + 1:4d}  samples {(iteration + 1) * rewards.numel():9d}  "
                f"earnings a round {earnings:8.3f}  {time.perf_counter() - started:4.0f} s",
                flush=True,
            )
    if args.out:
        learner.save(args.out)
        command = [sys.executable, __file__, args.task, f"--scenario={args.scenario}", f"--evaluate={args.out}"]
        print(f"To evaluate these weights, run:\n{shlex.join(command)}")
    return learner


def evaluate(args: argparse.Namespace) -> None:
    """Score saved weights beside random and scripted play, on networks that training never met."""
    task = TASKS[args.task]
    if (trained_for := torch.load(args.evaluate, weights_only=True).get("task")) != args.task:
        raise ValueError(f"{args.evaluate} was trained for {trained_for}, not {args.task}")
    learner = Learner.load(args.evaluate, GAMES[task.game].parallel_env(args.scenario, **task.options))
    earnings = "total_revenue" if task.role == "provider" else "total_user_utility"
    for name, policy in {"random": "random", "trained": learner, "scripted": "scripted"}.items():
        report = baselines.evaluate(task.game, args.scenario, **{task.role: policy}, **task.options)
        print(f"{name}: score {report.estimate('score'):.3f}, earnings an episode {report.estimate(earnings):.1f}")


def parse_args(argv: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("--scenario", help="a preset's name (default: the task's)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--iterations", type=int, help="episodes in each env (default: the task's)")
    parser.add_argument("--num-envs", type=int, help="(default: the task's)")
    parser.add_argument("--epochs", type=int, default=2)
    parser.add_argument("--minibatch", type=int, default=1024)
    parser.add_argument("--learning-rate", type=float, default=3e-3)
    parser.add_argument("--threads", type=int, default=1)
    files = parser.add_mutually_exclusive_group()
    files.add_argument("--out", type=Path, help="where to save the weights, for --evaluate or Learner.load")
    files.add_argument("--evaluate", type=Path, metavar="FILE", help="score these saved weights, and train nothing")
    args = parser.parse_args(argv)
    args.scenario = args.scenario or TASKS[args.task].scenario
    if args.evaluate and not args.evaluate.is_file():
        parser.error(f"--evaluate must be a file that --out wrote, got {args.evaluate}")
    for name in ("iterations", "num_envs", "epochs", "minibatch", "learning_rate", "threads"):
        if (value := getattr(args, name)) is not None and not value > 0:
            parser.error(f"--{name.replace('_', '-')} must be above 0, got {value}")
    if args.out and (args.out.is_dir() or not args.out.parent.is_dir()):
        parser.error(f"--out must be a file in a folder that exists, got {args.out}")
    if args.seed < 0:
        parser.error(f"--seed must be at least 0, got {args.seed}")
    return args


if __name__ == "__main__":
    try:
        arguments = parse_args()
        (evaluate if arguments.evaluate else train)(arguments)
    except ValueError as error:
        raise SystemExit(f"error: {error}") from error
