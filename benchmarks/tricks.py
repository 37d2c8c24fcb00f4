"""What each speed trick gains: the package is timed against a copy in which that one trick is written plainly."""

import ast
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from copies import ROOT, Workload, batch, load_copy, speed_ratio
from release import evaluate

import ua_env

Edits = dict[str, Callable[[str], str]]  # by source file


def signed(*paths: str) -> Edits:
    return dict.fromkeys(paths, lambda text: text.replace("uint64", "int64"))


def redefine(path: str, source: str) -> Edits:
    """Kernels look their names up when they compile, so a later definition replaces an earlier one."""

    def edit(text: str) -> str:
        old = _definitions(text)
        fits = all(name in old and size in (None, old[name]) for name, size in replaced.items())
        return f"{text}\n{source}" if fits else text

    nodes = ast.walk(ast.parse(source))
    helpers = {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)}
    replaced = {name: size for name, size in _definitions(source).items() if name not in helpers}
    return {path: edit}


def _definitions(source: str) -> dict[str, int | None]:
    """A module's functions and methods with their numbers of parameters, and the names that it assigns to."""
    tree = ast.parse(source)
    targets = [each for node in tree.body if isinstance(node, ast.Assign) for each in ast.walk(node.targets[0])]
    stored = [each for each in targets if isinstance(getattr(each, "ctx", None), ast.Store)]
    assigned = [getattr(each, "id", getattr(each, "attr", None)) for each in stored]
    functions = {node.name: len(node.args.args) for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)}
    return dict.fromkeys(filter(None, assigned)) | functions


def solving(package: Any) -> Callable[[], object]:
    network = package.Scenario.preset("large").sample(seed=0)
    return lambda: package.baselines.optimal(network, "revenue")


ASSOCIATION, HANDOVER = batch("association"), batch("handover", num_envs=32)
TRICKS: dict[str, tuple[Edits, Workload]] = {
    "unsigned indices in the packers": (signed("ua_env/engine/packing.py"), batch("pricing")),
    "unsigned indices in the solver": (signed("ua_env/assignment/solver.py", "ua_env/assignment/paths.py"), solving),
    "unsigned indices in candidates": (signed("ua_env/games/views/candidates.py"), batch("association", candidates=3)),
    "unsigned indices in the episode search": (
        {"baselines/oracles/schedules.py": lambda text: text.replace("np.uint64(link)", "link")},
        evaluate("handover", "hetnet", 1),
    ),
    "counting places in a short queue": (
        {"ua_env/engine/admission.py": lambda text: text.replace("if length <= _SHORT_QUEUE:", "if False:")},
        ASSOCIATION,
    ),
    "the observations' own logarithm": (
        redefine("ua_env/engine/observations.py", "_log = kernel(lambda number: np.log(number))"),
        HANDOVER,
    ),
    "the radio's own logarithms, powers and angles": (
        redefine(
            "ua_env/radio/channels/kernels.py",
            "_log2, _exp2 = _formula(lambda x: np.log2(x)), _formula(lambda x: np.exp2(x))\n"
            "_bearing = _formula(lambda east, north: math.degrees(math.atan2(north, east)))",
        ),
        HANDOVER,
    ),
    "ranking signals by their bits": (
        redefine(
            "ua_env/engine/ranking.py",
            """
@kernel
def _rank(bits, first, last_bits, columns):
    for row in range(len(bits)):
        left = bits[row].copy()
        for place in range(columns.shape[1]):
            best = first[row] if place == 0 and first[row] >= 0 and left[first[row]] > 0 else left.argmax()
            columns[row, place], left[best] = best if left[best] > 0 else -1, 0
""",
        ),
        HANDOVER,
    ),
    "the handover game's own packer": (
        redefine(
            "ua_env/games/handover.py",
            """
from ua_env.engine.utility import at_station

def _seen_by(self, state, role):
    networks, listed = state.networks, self.candidate_stations(state)
    load, streams, linked = loads(listed[..., 0], self.num_stations), networks.capacity, listed >= 0
    of_link = lambda table: np.take_along_axis(table, np.maximum(listed, 0), -1) * linked
    of_station = lambda table: at_station(table, listed.reshape(len(load), -1)).reshape(listed.shape)
    signal, rate = of_link(state.signals), of_link(networks.rates)
    staying = rate[..., 0] * at_station(stream_share(load, streams), listed[..., 0])
    return {
        "attached": listed[..., 0] == state.last_station, "dwell": state.dwell, "lot": state.dwell, "linked": linked,
        "is_macro": of_station(networks.is_macro), "signal_db": signal, "margin_db": signal / signal[..., :1],
        "change_db": signal / of_link(state.last_signals), "rate": rate, "load": of_station(load),
        "streams": of_station(streams), "throughput": staying * networks.bandwidths[:, None],
        "gain": rate * of_station(stream_share(load + 1, streams)) / staying[..., None],
    }

HandoverGame.seen_by, HandoverGame.observe = _seen_by, CellularGame.observe
""",
        ),
        HANDOVER,
    ),
    "branch-free rules": (
        redefine(
            "ua_env/engine/utility.py",
            """
@kernel
def _look_up(table, station, found):
    for row in range(len(table)):
        for place in range(station.shape[1]):
            own = station[row, place]
            if own >= table.shape[1]:
                raise IndexError("no such station")
            found[row, place] = table[row, own] if own >= 0 else 0
def _entries(table, station, users_a_row):
    rows, found = table.reshape(-1, table.shape[-1]), np.empty(station.shape, table.dtype)
    _look_up(rows, station.reshape(-1, users_a_row), found.reshape(-1, users_a_row))
    return found
@kernel
def _log2_unless_zero(numbers):
    for index in range(len(numbers)):
        if numbers[index] != 0:
            numbers[index] = np.log2(numbers[index])
""",
        )
        | redefine(
            "ua_env/engine/state.py",
            """
@kernel
def _attach(previous, station, rates, served, last, handover, rate, loads):
    for env in range(station.shape[0]):
        for user in range(station.shape[1]):
            now, before = station[env, user], previous[env, user]
            served[env, user] = now >= 0
            last[env, user] = now if now >= 0 else before
            handover[env, user] = is_handover(before, now)
            if now >= 0:
                rate[env, user] = rates[env, user, now]
                loads[env, now] += 1
""",
        )
        | redefine(
            "ua_env/games/rules/association.py",
            """
@kernel
def _ask(choice, rates, request, link_rate):
    for env in range(choice.shape[0]):
        for user in range(choice.shape[1]):
            asked = choice[env, user] - 1
            link_rate[env, user] = rates[env, user, asked] if asked >= 0 else 0.0
            request[env, user] = asked if link_rate[env, user] > 0 else -1
""",
        )
        | redefine(
            "ua_env/engine/admission.py",
            """
@kernel
def _mark_rejected(table, request, station, mark):
    for env in range(request.shape[0]):
        for user in range(request.shape[1]):
            if request[env, user] != station[env, user]:
                table[env, user, request[env, user]] = mark
""",
        ),
        ASSOCIATION,
    ),
    "the scripted pricing agents' bit mask and unsigned indices": (
        {
            "agents/pricing.py": lambda text: re.sub(
                r"action \^= .*", "if value > 0 and surplus >= best: action = link + 1", text
            ).replace("uint64", "int64")
        },
        evaluate("pricing", "paper", 128),
    ),
}


def stale(edits: Edits) -> list[str]:
    """The files that no longer have what these edits would replace."""
    texts = {path: (ROOT / path).read_text("utf-8") if (ROOT / path).is_file() else "" for path in edits}
    return [path for path, text in texts.items() if edits[path](text) == text]


def main(words: list[str]) -> None:
    print("| Trick | Times as fast as without it |\n| --- | --: |")
    with tempfile.TemporaryDirectory() as scratch:
        for number, (name, (edits, workload)) in enumerate(TRICKS.items()):
            if words and not any(word in name for word in words):
                continue
            if gone := stale(edits):
                sys.exit(f"{gone[0]} no longer has this trick: {name}")

            def edit(path: str, text: str, edits: Edits = edits) -> str:
                return edits[path](text) if path in edits else text

            plain = load_copy(f"plain_{number}", Path(scratch), edit=edit)
            print(f"| {name} | {speed_ratio(workload, ua_env, plain, seconds=2):.2f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
