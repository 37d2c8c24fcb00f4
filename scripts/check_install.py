"""Install the last commit from a wheel and from a git URL, and use each outside the checkout."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
SCRIPT = """
import sys
import agents, baselines, ua_env
assert agents.MINE and baselines.MINE
assert ua_env.__file__.startswith(sys.prefix), ua_env.__file__
env = ua_env.pricing_v0.parallel_env("small")
episode = ua_env.agents.run_episode(env, ua_env.agents.scripted(env), seed=0)
assert abs(episode.revenue[-1] - ua_env.baselines.optimal(env.network, "revenue").value) < 1e-4
assert ua_env.baselines.evaluate("pricing", "tiny", provider="pretrained", episodes=1)["score"][0] > 0
assert all(ua_env.Scenario.preset(city).sample(seed=0).rates.any() for city in ("munich", "paris"))
"""


def run(*command: str | Path, cwd: Path) -> None:
    subprocess.run([str(word) for word in command], cwd=cwd, check=True, stdout=subprocess.DEVNULL)


def build_wheel(scratch: Path) -> Path:
    """Build without the two symlinks, which some checkouts lack."""
    source = scratch / "source"
    run("git", "clone", "-q", CHECKOUT, source, cwd=scratch)
    for link in ("agents", "baselines"):
        (source / "ua_env" / link).unlink()
    run(sys.executable, "-m", "build", "--wheel", "--outdir", scratch, source, cwd=scratch)
    (wheel,) = scratch.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    strays = [name for name in names if not name.startswith(("ua_env/", "ua_env-"))]
    if strays or "ua_env/py.typed" not in names:
        sys.exit(f"the wheel must hold ua_env with py.typed and nothing else; strays: {strays}")
    if "ua_env/radio/cities/README.md" not in names:
        sys.exit("the wheel must hold the credit for its radio maps")
    return wheel


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        tools, project = scratch / "venv" / "bin", scratch / "project"
        project.mkdir()
        for name in ("agents", "baselines"):
            (project / f"{name}.py").write_text("MINE = True\n")
        (project / "script.py").write_text(SCRIPT)
        run(sys.executable, "-m", "venv", tools.parent, cwd=scratch)
        for target in (build_wheel(scratch), f"git+{CHECKOUT.as_uri()}"):
            run(tools / "pip", "install", "-q", "--no-compile", target, cwd=scratch)
            run(tools / "ua-env", "run", "--scenario", "small", cwd=project)
            run(tools / "python", "-m", "ua_env", "run", "association", "--scenario", "tiny", cwd=project)
            run(tools / "python", "script.py", cwd=project)
            if isinstance(target, Path):
                run(tools / "ua-env", "benchmark", "--quick", cwd=project)
            run(tools / "pip", "uninstall", "-qy", "ua-env", cwd=scratch)
    print("ua-env works from a wheel and from a git URL")


if __name__ == "__main__":
    main()
