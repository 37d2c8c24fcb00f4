"""Build the site, in site/, of pages that are also read as plain Markdown in the repository.

Zensical builds from a copy of docs/. In that copy the README is the home page, each linked file outside docs/ has a
page, and the command line's help is written out. Formulas then become MathML, which needs no script and no download.
"""

import html
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import typer.main
from latex2mathml.converter import convert

from ua_env.cli import app

ROOT = Path(__file__).resolve().parents[1]
DOCS, README, PAGES = ROOT / "docs", ROOT / "README.md", ROOT / "build" / "pages"
LINK = re.compile(r"```.*?```|`.*?`|\]\((?!\w+:)(?P<path>[^)#\s]+)(?=[)#])", re.DOTALL)
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
#: The page that shows each documented source file, so that a link to the file can lead there.
REFERENCE = {
    ROOT / (module.replace(".", "/") + ending): page
    for page in DOCS.glob("reference/*.md")
    for module in re.findall(r"^::: (\S+)", page.read_text("utf-8"), re.MULTILINE)
    for ending in (".py", "/__init__.py")
}
LANGUAGES = {".py": "python", ".cff": "yaml", ".yml": "yaml", ".toml": "toml"}


def main() -> None:
    shutil.rmtree(PAGES, ignore_errors=True)
    shutil.copytree(DOCS, PAGES)
    for page in (README, *DOCS.rglob("*.md")):
        _write(page, _with_site_links(page).replace("<!-- every command's options -->", _commands()))
    if subprocess.run([sys.executable, "-m", "zensical", "build", "--clean", "--strict"], cwd=ROOT).returncode:
        sys.exit("the site has warnings or errors")
    for page in (ROOT / "site").rglob("*.html"):
        page.write_text(FORMULA.sub(_mathml, page.read_text("utf-8")), "utf-8")
    print("Built site/. To read it: python -m http.server --bind 127.0.0.1 --directory site")


def _with_site_links(page: Path) -> str:
    def moved(link: re.Match[str]) -> str:
        if link["path"] is None:  # code
            return link[0]
        target = (page.parent / link["path"]).resolve()
        target = REFERENCE.get(target, target)
        if not target.is_file():
            sys.exit(f"{page.relative_to(ROOT)} links to {link['path']}, which is no file")
        if target != README and not target.is_relative_to(DOCS):
            code = f"````{LANGUAGES.get(target.suffix, 'text')}\n{target.read_text('utf-8')}````"
            _write(target, f"# {target.relative_to(ROOT).as_posix()}\n\n{code}\n")
        return "](" + Path(os.path.relpath(_place(target), Path(_place(page)).parent)).as_posix()

    return LINK.sub(moved, page.read_text("utf-8"))


def _write(path: Path, text: str) -> None:
    (PAGES / _place(path)).parent.mkdir(parents=True, exist_ok=True)
    (PAGES / _place(path)).write_text(text, "utf-8")


def _mathml(formula: re.Match[str]) -> str:
    tag, latex = formula.groups()
    math = convert(html.unescape(latex), display="block" if tag == "div" else "inline")
    if unknown := re.search(r">(\\\w+)<", math):
        sys.exit(f"cannot set {unknown[1]} in the formula {latex}")
    return f'<{tag} class="formula">{math}</{tag}>'


def _place(path: Path) -> str:
    """Where a file of the repository lies on the site."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return "index.md" if path == README else f"source/{path.relative_to(ROOT).as_posix().lstrip('.')}.md"


def _commands() -> str:
    """A table of each command's options. Those that choose a scenario are the same for all, and come once."""
    root: Any = typer.main.get_command(app)
    rows = {name: [_row(each) for each in command.params] for name, command in root.commands.items()}
    shared = [row for row in rows["describe"] if row in rows["run"] and row in rows["evaluate"]]
    header, parts = "| Option | Meaning |\n| --- | --- |\n", []
    for name, command in root.commands.items():
        table = "\n".join(row for row in rows[name] if row not in shared)
        parts.append(f"## `ua-env {name}`\n\n{command.help}\n\n{header}{table}")
    title = "## Choosing a scenario\n\n`run`, `evaluate`, `gains` and `describe` take these too."
    return "\n\n".join([*parts, f"{title}\n\n{header}" + "\n".join(shared)])


def _row(parameter: Any) -> str:
    names = ", ".join(f"`{name}`" for name in (*parameter.opts, *parameter.secondary_opts))
    default = parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    ending = "" if default is None or default is False else f" Default: {default}."
    return f"| {names} | {html.escape(parameter.help or '', quote=False)}{ending} |"


if __name__ == "__main__":
    main()
