"""The older form of `reading.deployment.read_deployment`."""

from collections.abc import Sequence

from ua_env._support import Floats
from ua_env.files.text import FilePath
from ua_env.radio.reading import deployment
from ua_env.radio.sites import Sites


def read_deployment(
    path: FilePath, users: FilePath | None, bbox: Sequence[float] | None, encoding: str | None, decimal: str | None
) -> tuple[Sites, Floats | None]:
    found = deployment.read_deployment(path, users, bbox=bbox, encoding=encoding, decimal=decimal)
    assert found.sites is not None
    return found.sites, found.user_positions
