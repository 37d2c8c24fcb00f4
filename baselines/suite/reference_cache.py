"""The references' scores, kept on disk so that an entry costs only its own play."""

import functools
import hashlib
import json
import platform
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import ua_env.agents
from ua_env._support import write_text
from ua_env.agents.names import named_policies
from ua_env.baselines.evaluation.stored import cache_folder
from ua_env.baselines.suite.fingerprints import definition
from ua_env.baselines.suite.result import BenchmarkResult
from ua_env.baselines.suite.tasks import Task
from ua_env.baselines.suite.tuned import tuned_settings

FORMAT = "ua-env reference cache 1"


def kept_references(task: Task, quick: bool) -> BenchmarkResult | None:
    """What `keep_references` wrote, unless it is damaged, or anything that it depends on has changed since."""
    path = _path(task, quick)
    with suppress(OSError, ValueError):
        if path.with_suffix(".key").read_text("utf-8") == _key(task, quick, path.read_bytes()):
            return BenchmarkResult.load(path)
    return None


def keep_references(task: Task, result: BenchmarkResult) -> None:
    """A folder that cannot be written to costs only time, and the cache of optima has already said so."""
    path = _path(task, result.quick)
    with suppress(OSError, ValueError):
        path.parent.mkdir(parents=True, exist_ok=True)
        result.save(path)
        write_text(path.with_suffix(".key"), _key(task, result.quick, path.read_bytes()))


def _path(task: Task, quick: bool) -> Path:
    return cache_folder() / "references" / f"{task.name}-{'quick' if quick else 'full'}.json"


def _key(task: Task, quick: bool, content: bytes) -> str:
    """A hash of a result, and of all that it depends on. Raises `ValueError` if any of that is a caller's code."""
    game = task.test_game()
    makers = {role: named_policies(game.spec, role) for role in game.roles}
    names = [(name, getattr(make, "func", make)) for named in makers.values() for name, make in named.items()]
    if not all(make.__module__.startswith("ua_env.") for _, make in names):
        raise ValueError("a strategy has been added or replaced")
    setting = definition(task), game.describe_scenario(), tuned_settings()[task.name], quick
    rules = [(name, make.__qualname__) for name, make in names]
    return f"{FORMAT} {hashlib.sha256(json.dumps([setting, rules, code_hash()]).encode() + content).hexdigest()}\n"


@functools.cache
def code_hash() -> str:
    """Of this package's code and data, and of what computes with them."""
    tools = [platform.python_version(), platform.machine(), *map(version, ("numpy", "numba", "scipy"))]
    digest = hashlib.sha256(json.dumps(tools).encode())
    folders = [Path(ua_env.__file__).parent, Path(ua_env.agents.__file__).parent, Path(__file__).parents[1]]
    for folder in folders:
        for path in sorted(each for each in folder.rglob("*") if each.suffix in (".py", ".json", ".npz")):
            digest.update(path.relative_to(folder).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()
