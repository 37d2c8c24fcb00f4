"""The roles that agents play. Agent `user_3` is number 3 of the role "user"."""

PROVIDER = "provider"  # a game has at most one, so its arrays have no agent axis
USER = "user"
STATION = "station"


def role_of(agent: str) -> str:
    return agent.rpartition("_")[0]
