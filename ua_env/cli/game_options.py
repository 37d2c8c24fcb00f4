"""The game's own options on the command line, as `--option NAME=VALUE`."""

from typing import Annotated, Any

import typer

GameOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="NAME=VALUE",
        help="An option of the game, such as max_rounds=32 or objective=log_rate. Repeat it for more.",
    ),
]


def parse_game_options(pairs: list[str] | None) -> dict[str, Any]:
    """The options by name. The game checks the names and values."""
    options: dict[str, Any] = {}
    for pair in pairs or ():
        name, _, text = (part.strip() for part in pair.partition("="))
        name = name.replace("-", "_")
        if not name or not text:
            raise ValueError(f"--option takes NAME=VALUE, such as max_rounds=32, got {pair!r}")
        if name in options:
            raise ValueError(f"--option {name} is given twice")
        options[name] = _parse_value(text)
    return options


def _parse_value(text: str) -> int | float | str | None:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text.lower() == "none" else text
