"""The trained policies that ship with the package. scripts/pretrain.py trains them again."""

from functools import partial
from pathlib import Path
from typing import Any

from ua_env.agents.network_policy import NetworkPolicy
from ua_env.agents.policy import Policy, game_of
from ua_env.agents.views import through
from ua_env.games.views.lens import Lens, ordinary

WEIGHTS = Path(__file__).with_name("weights")


def weights_path(game: str) -> Path:
    return WEIGHTS / f"{game}_v0.npz"


def pretrained(env: Any) -> Policy:
    """The trained policy for the env's game: the provider's in pricing, and otherwise the only role's.

    On the view that it was trained on, it plays that view.
    """
    game = game_of(env)
    if not weights_path(game.name).is_file():
        raise ValueError(f"the {game.name} game has no pretrained policy")
    return policy_for(game, NetworkPolicy.load(weights_path(game.name)))


def policy_for(env: Any, network: NetworkPolicy) -> Policy:
    """A network as a policy of the env's game, behind the view and within the options that its record names."""
    game, record = game_of(env), network.record
    title = f"the pretrained {record['game']} policy"
    if game.name != record["game"]:
        raise ValueError(f"{title} cannot play the {game.name} game")
    rules = played = ordinary(game)
    _check_options(title, record["needs"], rules.options)
    if record["view"] is not None:
        played = rules.spec.views[record["view"]](rules, **record["view_options"])
    role, layout = record["role"], played.layouts[record["role"]]
    if (list(layout.fields), layout.size) != (record["fields"], len(network.mean)):
        raise ValueError(f"{title} was trained on other observations: {len(network.mean)} of {record['fields']}")
    policy = network.masked(partial(played.action_mask, role))
    if type(game) is type(played):
        _check_options(title, record["view_options"], game.options)
        return policy
    if isinstance(played, Lens):
        return through(played, policy)
    raise ValueError(f"{title} was trained on the whole game, and cannot play a view of it")


def _check_options(title: str, needed: dict[str, Any], options: dict[str, Any]) -> None:
    for name, value in needed.items():
        if options[name] != value:
            raise ValueError(f"{title} was trained with {name}={value!r}, and cannot play {name}={options[name]!r}")
