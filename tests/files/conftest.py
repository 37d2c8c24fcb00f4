import logging

import pytest


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def notes(caplog):
    """Its `text` holds what the readers have noted."""
    caplog.set_level(logging.INFO, "ua_env.files")
    return caplog
