"""One network's map, as a file. Importing this module needs no extra."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from ua_env._support import atomic_path, check_output_path, import_extra
from ua_env.radio import Network
from ua_env.radio.source import NetworkSource
from ua_env.render.scene import unplayed_map


def save_map(network: Network, path: Path, source: NetworkSource | None = None) -> None:
    """Write a .png. Given the source of a scenario that drew the network, it shows each station's area too."""
    if path.suffix.lower() != ".png":
        raise ValueError(f"a map's file name must end in .png, got {str(path)!r}")
    check_output_path(path)
    title = f"Users: {network.num_users:,}. Stations: {network.num_stations:,}"
    pixels = new_painter(source).lone_map(title, replace(unplayed_map(network, source), shares_streams=True))
    with atomic_path(path) as scratch:
        import_extra("PIL.Image", "plot").fromarray(pixels).save(scratch)


def new_painter(source: NetworkSource | None) -> Any:
    import_extra("PIL", "plot")
    import_extra("matplotlib", "plot")
    from ua_env.render.picture import Painter

    return Painter(source)
