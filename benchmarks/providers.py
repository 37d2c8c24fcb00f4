"""Rewrite the table of docs/pricing.md: each scripted provider's share of the optimum, against each kind of user."""

from leaderboard import ROOT, with_table
from ua_env import baselines
from ua_env._support import write_text
from ua_env.baselines import tables
from ua_env.baselines.suite.references import is_scripted_rule
from ua_env.engine.game import spec_of

USERS = {
    "Truthful": "best-response",
    "Distracted": "distracted",
    "Wary": "wary",
    "All feign the lowest": f"feigning(weight={1 / 128})",
}


def rows(episodes: int) -> tables.Rows:
    def cell(provider: str, user: str) -> str:
        return f"{baselines.evaluate('pricing', 'paper', provider, user, episodes).estimate('score').mean:.2f}"

    providers = filter(is_scripted_rule, spec_of("pricing").strategies["provider"])
    return [["Provider", *USERS], *([name, *(cell(name, user) for user in USERS.values())] for name in providers)]


if __name__ == "__main__":
    page = ROOT / "docs" / "pricing.md"
    write_text(page, with_table(page.read_text("utf-8"), "benchmarks/providers.py", tables.markdown(rows(200))))
