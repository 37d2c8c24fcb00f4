"""Any warning fails a test, unless the test expects it with `pytest.warns` or carries one of these marks."""

import pytest


def _expected(message):
    return pytest.mark.filterwarnings(f"ignore:.*{message}:UserWarning")


PAPERS_INTERFERENCE = _expected("leaves out all interference on links to picos")
NO_FADING = _expected("which has no fading")
GUESSED_TIER = _expected("no column gives the tier")
POWER_WITHOUT_UNIT = _expected("'power' states no unit")
SEVERAL_RADIOS = _expected("the rows differ in radio")
PRINTS_WARNINGS = pytest.mark.filterwarnings("always::UserWarning")  # a command, which shows them itself
UNSETTLED_AUCTION = _expected("the ascending auction has not settled")
