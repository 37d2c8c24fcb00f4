"""A graph network in plain PyTorch learns handover as one controller, and is entered in the benchmark.

Needs the `torch` extra. Users and stations are the graph's nodes, and each user has an edge to each of its candidates.
No weight depends on the graph's size, so it trains on 42 stations and is tested on 105.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ua_env import baselines, handover_v0
from ua_env.integrations import training_seed

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--scenario", default="hetnet-small")
parser.add_argument("--rounds", type=int, default=3000, help="each is one update, on 4 games")
parser.add_argument("--quick", action="store_true", help="play only the benchmark's first episodes")
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
torch.manual_seed(args.seed)
WIDTH, DISCOUNT = 32, 0.7


def graph(game: Any, state: np.ndarray) -> tuple[Tensor, Tensor]:
    """The edges' (B, K, N, 10) features, and their (B, K, N) station numbers: from 1, and 0 for a missing edge."""
    seen = game.state_layout.decode(state)
    stays = np.arange(game.candidates) == 0
    of_edges = [seen["margin_db"] / 10, seen["change_db"] / 6, np.log2(seen["gain"]), seen["is_macro"]]
    of_edges += [np.log2(seen["rate"]) / 3, np.log2(1 + seen["load"]) / 3, stays]
    of_users = [seen["attached"], seen["lot"], np.log2(seen["throughput"]) / 3]
    features = np.stack(np.broadcast_arrays(*of_edges, *(each[..., None] for each in of_users)), axis=-1)
    return torch.tensor(features, dtype=torch.float32), torch.tensor(seen["station_numbers"], dtype=torch.int64)


class GraphNetwork(nn.Module):
    """Each station and each user averages its edges. Then each edge gets a logit, from itself and its two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(10, WIDTH), nn.Tanh())
        self.from_edge, self.from_station, self.from_user = (nn.Linear(WIDTH, WIDTH) for _ in range(3))
        self.logit, self.value = nn.Linear(WIDTH, 1), nn.Linear(WIDTH, 1)

    def forward(self, features: Tensor, numbers: Tensor) -> tuple[Tensor, Tensor]:
        """Each edge's logit, and each user's expected return."""
        exists, count = (numbers > 0)[..., None], int(numbers.max()) + 1
        edges = self.embed(features) * exists
        nodes = (numbers + count * torch.arange(len(numbers))[:, None, None]).flatten()  # one list for all B games
        totals = torch.zeros(count * len(numbers), WIDTH).index_add(0, nodes, edges.flatten(0, 2))
        stations = totals / nodes.bincount(minlength=len(totals)).clamp(min=1)[:, None]
        users = edges.sum(dim=2, keepdim=True) / exists.sum(dim=2, keepdim=True).clamp(min=1)
        messages = self.from_station(stations).index_select(0, nodes).view_as(edges) + self.from_user(users)
        hidden = torch.tanh(self.from_edge(edges) + messages)
        return self.logit(hidden).masked_fill(~exists, -1e9)[..., 0], 10 * self.value(hidden[:, :, 0])[..., 0]


# One-step actor-critic. Training uses the batched env, which pays each user what it adds to the total.
env = handover_v0.batch_env(args.scenario, num_envs=4, reward="marginal")
env.reset(seed=training_seed(args.seed))
network = GraphNetwork()
optimizer = torch.optim.Adam(network.parameters(), lr=5e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, args.rounds)
now = graph(env.game, env.state())
for _ in range(args.rounds):
    logits, values = network(*now)
    choices = torch.distributions.Categorical(logits=logits)
    actions = choices.sample()
    _, rewards, _, ended, _ = env.step({"user": actions.numpy()})
    now = graph(env.game, env.state())
    with torch.no_grad():
        later = network(*now)[1] * torch.tensor(~ended["user"])
    errors = torch.tensor(rewards["user"], dtype=torch.float32) + DISCOUNT * later - values
    loss = 0.1 * errors.square() - errors.detach() * choices.log_prob(actions) - 0.005 * choices.entropy()
    optimizer.zero_grad()
    loss.mean().backward()
    optimizer.step()
    schedule.step()


def controller(env: Any) -> Callable[[np.ndarray], np.ndarray]:
    """The benchmark calls this for each task. Entry k * N + i of the action is for candidate i of user k."""

    @torch.no_grad()
    def act(state: np.ndarray) -> np.ndarray:
        logits, _ = network(*graph(env.unwrapped.game, state[None]))
        return logits.softmax(dim=-1).flatten().numpy()  # actions are clipped to [-1, 1], so keep them inside

    return act


print(baselines.benchmark(controller=controller, tasks="handover-hetnet", name="graph", quick=args.quick))
