import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "scripts" / "loopback-only"

TALK_TO_SELF = """
import socket, sys
with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
    print(socket.if_nameindex(), sys.argv[1:])
sys.exit(3)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="network namespaces are Linux's")
def test_the_command_gets_a_working_loopback_and_nothing_else():
    trial = subprocess.run([SCRIPT, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"no network namespace here: {trial.stderr.strip()}")
    result = subprocess.run([SCRIPT, sys.executable, "-c", TALK_TO_SELF, "two words"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (3, "[(1, 'lo')] ['two words']\n")
