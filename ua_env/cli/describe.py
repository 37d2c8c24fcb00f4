"""`ua-env describe`: what the scenario's options give, without playing."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ua_env._support import check_count
from ua_env.cli.scenario_options import with_scenario_options
from ua_env.cli.summary import shown_networks
from ua_env.files.scenarios import save_network_table
from ua_env.radio import Replay, ScenarioLike, as_source
from ua_env.render.renderer import save_map


@partial(with_scenario_options, always_summarise=True)
def describe(
    scenario: ScenarioLike,
    study: Any,
    game: Annotated[str | None, typer.Argument(help="The game whose default scenario and interference apply.")] = None,
    seed: Annotated[int, typer.Option(help="Picks the network.")] = 0,
    render: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the network's map as a .png.")] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Save what would be simulated as .toml.")] = None,
) -> None:
    """Say what was read from your files, and what was guessed or skipped."""
    check_count("--seed", seed, minimum=0)
    if save is not None:
        if save.suffix.lower() != ".toml":
            raise ValueError(f"--save writes TOML, so the name must end in .toml, got {save}")
        (partial(save_network_table, study) if isinstance(study, dict) else study.save)(save)
        rounds = f", with max_rounds={len(scenario.networks)}" if isinstance(scenario, Replay) else ""
        typer.echo(f"Saved {save}. In Python, give this name as the scenario{rounds}", err=True)
    if render is not None:
        networks, active = shown_networks(scenario, seed)
        save_map(networks[0], render, as_source(scenario), active)
        typer.echo(f"Saved {render}", err=True)
