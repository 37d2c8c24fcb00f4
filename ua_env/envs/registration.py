"""The ids that `import ua_env` registers with Gymnasium and PettingZoo."""

import gymnasium
import pettingzoo

_SEATS = {"pricing": ("provider", "user"), "bidding": ("provider", "user"), "association": ("user", "controller")}


def register_envs() -> None:
    for game, seats in _SEATS.items():
        for seat in seats:
            gymnasium.register(
                f"ua_env/{game.title()}{seat.title()}-v0",
                entry_point="ua_env.envs.gym:SeatEnv",
                vector_entry_point="ua_env.envs.gym:SeatVectorEnv",
                kwargs={"game": game, "seat": seat},
            )
        if hasattr(pettingzoo, "register"):  # from PettingZoo 1.27
            pettingzoo.register("aec", f"ua_env/{game}-v0", f"ua_env.{game}_v0:env")
            pettingzoo.register("parallel", f"ua_env/{game}-v0", f"ua_env.{game}_v0:parallel_env")
