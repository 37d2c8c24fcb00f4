import pytest


@pytest.fixture(autouse=True)
def wide_terminal(monkeypatch):
    """Output fits the terminal, so no test may depend on the one in which it runs."""
    monkeypatch.setenv("COLUMNS", "1000")
