"""Watch the scripted provider learn every weight, then earn the exact optimum."""

from ua_env import agents, baselines, pricing_v0

env = pricing_v0.parallel_env("paper")
episode = agents.run_episode(env, agents.scripted(env), seed=7)
optimum = baselines.optimal(env.unwrapped.network, "revenue").value

print("round  revenue  user utility  regret")
for number, (revenue, utilities) in enumerate(zip(episode.revenue, episode.utilities, strict=True), start=1):
    print(f"{number:5}  {revenue:7.2f}  {utilities.sum():12.2f}  {optimum - revenue:6.2f}")
print(f"Settled in round {episode.settled_round}. The optimum is {optimum:.2f}.")
