"""Every command fits 80 columns, prints in any encoding, and can be interrupted as it starts."""

import io
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

import ua_env
from ua_env.cli import app, main

COMMANDS = list(typer.main.get_command(app).commands)
MOVING = "handover --scenario tiny --speed 20 --episodes 2 --option max_rounds=3"
SESSION = [
    "run --scenario tiny",
    "run handover --scenario tiny --speed 20 --option max_rounds=3",
    "run bidding --scenario tiny --user ascending --option max_rounds=3",
    f"evaluate {MOVING} --user 'a3(hysteresis_db=1, bias_db=6, time_to_trigger=0)' --out a.json --all",
    f"evaluate {MOVING} --user user_0=random --no-episode-optimum --name Łódź{'-long' * 20} --out b.json --all",
    "evaluate pricing --scenario tiny --episodes 2 --provider learning --option max_rounds=3 --all",
    "compare a.json b.json --all",
    "gains bidding --scenario tiny --episodes 4 --option max_rounds=2",
    "benchmark --list",
    "benchmark 'posted-price(price=0.6)' --task pricing-small --task pricing-wary --quick --no-references",
    "describe --network links.csv --capacity 1",
    "describe handover --scenario tiny",
    "calibrate umi --drops 1",
    "reproduce table2 --runs 2",
]
MISTAKES = {"evaluate handover --user a3-tuned": 1, "run Łódź --scenario tiny": 1, "evaluate pricing --episode 3": 2}


@pytest.mark.filterwarnings("default::UserWarning")
def test_every_command_fits_80_columns_and_prints_in_a_windows_code_page(tmp_path, monkeypatch):
    assert {command.split()[0] for command in SESSION} == set(COMMANDS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setitem(sys.modules, "matplotlib", None)  # `reproduce` would draw
    Path("links.csv").write_text("Łódź,Kraków\n4.5,1.5\n2.5,3.5\n", "utf-8")
    printed = {}
    for command in (*SESSION, *MISTAKES, *(f"{name} --help" for name in ("", *COMMANDS))):
        stream = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
        monkeypatch.setattr("sys.stdout", stream)
        monkeypatch.setattr("sys.stderr", stream)
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(command))
        text = printed[command] = stream.buffer.getvalue().decode("cp1252")
        assert stop.value.code == MISTAKES.get(command, 0), text
        assert 0 < max(map(len, text.splitlines())) <= 80, text
        assert "…" not in text, text  # with which the help cuts a flag short
    assert "\\u0141ód\\u017a" in printed["describe --network links.csv --capacity 1"]
    for name in ("run", "evaluate", "gains", "benchmark"):
        assert "bidding user: deferred-acceptance, ascending" in printed[f"{name} --help"]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send a process its own Ctrl-C")
@pytest.mark.parametrize(
    ("arguments", "is_the_command"),
    [(["-m", "ua_env", "run"], True), (["ua-env", "run"], True), (["-c", "import ua_env"], False)],
)
def test_ctrl_c_during_the_import_prints_no_traceback(tmp_path, arguments, is_the_command):
    """The first library that the package imports is replaced by one that presses Ctrl-C."""
    for library in ("numpy", "gymnasium"):
        (tmp_path / f"{library}.py").write_text("import signal\nsignal.raise_signal(signal.SIGINT)\n")
    (tmp_path / "ua-env").write_text("from ua_env.cli import main\nmain()\n")
    ended = subprocess.run(
        [sys.executable, *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(ua_env.__file__).parents[1])},
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (ended.returncode == 130, b"Traceback" not in ended.stderr) == (is_the_command, is_the_command)


def test_once_started_ctrl_c_reaches_the_command(cli):
    usual = signal.signal(signal.SIGINT, ua_env._startup._exit)
    try:
        cli("--version")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)


@pytest.mark.filterwarnings("default:the ascending auction")
def test_a_warning_takes_the_place_of_the_progress_bar(cli, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    errors = cli("evaluate bidding --scenario small --episodes 2 --user ascending --option max_rounds=3")[2]
    assert "\x1b[2KWarning: the ascending auction" in errors  # the code erases the bar's line
