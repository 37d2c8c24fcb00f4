"""Fail if files of the package import each other, even inside a function or behind TYPE_CHECKING."""

import graphlib
import sys

import grimp

#: What each of these imports on use: the readers for a `load` or `save`, and the loader for a policy's name.
ON_USE = {
    "ua_env.radio.network": "ua_env.files",
    "ua_env.radio.scenario": "ua_env.files",
    "ua_env.agents.policy": "ua_env.baselines",
}


def main(package: str = "ua_env") -> None:
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    for importer, later in ON_USE.items():
        imports[importer] = {module for module in imports[importer] if not module.startswith(later)}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        sys.exit(f"an import cycle: {' imports '.join(reversed(error.args[1]))}")
    print(f"no import cycle among {len(imports)} files")


if __name__ == "__main__":
    main(*sys.argv[1:])
