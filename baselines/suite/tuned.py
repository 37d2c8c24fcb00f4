"""The settings that scripts/tune_references.py chose for each task's references."""

import functools
from typing import Any

from ua_env.agents.names import full_name
from ua_env.baselines.suite.tasks import TASKS, read_tasks

FORMAT = "ua-env tuned references"
VERSION = 1
FILE_NAME = "tuned.json"
SUFFIX = "-tuned"


@functools.cache
def tuned_settings() -> dict[str, dict[str, dict[str, Any]]]:
    """By task and reference, the keywords."""
    return read_tasks(FILE_NAME, FORMAT, VERSION)


def tuned_choices(game: str, name: str) -> list[str]:
    """What a name such as "a3-tuned" stands for on each of a game's tasks, as names that work anywhere."""
    found: dict[str, list[str]] = {}
    for task, settings in tuned_settings().items():
        if TASKS[task].game == game and name.endswith(SUFFIX) and name in settings:
            found.setdefault(full_name(name.removesuffix(SUFFIX), settings[name]), []).append(task)
    return [f"{choice!r} on {' and '.join(tasks)}" for choice, tasks in found.items()]
