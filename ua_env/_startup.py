"""While the command line imports the package, which takes a second or so, Ctrl-C ends it without a traceback.

Both forms of the command import `ua_env` before any of `ua_env.cli`, so the package imports this module first. In any
other program it does nothing.
"""

import os
import signal
import sys

INTERRUPTED = 130


def _exit(*_: object) -> None:
    os._exit(INTERRUPTED)  # a KeyboardInterrupt inside another library's import may come out as any error


def _is_the_command() -> bool:
    program, *arguments = sys.argv or [""]
    if program == "-m":  # as it reads while Python looks for the module
        return sys.orig_argv[-1 - len(arguments)] in ("ua_env", "-mua_env")
    return os.path.basename(program) in ("ua-env", "ua-env.exe")


def finish_startup() -> None:
    """From here on Ctrl-C raises `KeyboardInterrupt` again, so that a command can keep its work."""
    if signal.getsignal(signal.SIGINT) is _exit:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _exit)
