"""The size limits, checked before anything large is allocated."""

MAX_LINKS = 100_000_000
MAX_ANTENNAS = 100_000
MAX_TEXT_BYTES = 256_000_000
MAX_ARRAY_BYTES = 2_000_000_000


def check_size(num_users: int, num_stations: int, num_envs: int = 1) -> None:
    """Refuse more than `MAX_LINKS` user-station links over all envs."""
    links = int(num_envs) * int(num_users) * int(num_stations)
    if links > MAX_LINKS:
        envs = f"num_envs={num_envs} x " if num_envs != 1 else ""
        raise ValueError(
            f"{envs}num_users={num_users} x num_stations={num_stations} is {links:,} links; the limit is {MAX_LINKS:,}"
        )
