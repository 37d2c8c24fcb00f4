import re

import numpy as np
import pytest

from ua_env.baselines import tables


@pytest.mark.parametrize("width", [40, 60, 80, 120])
def test_any_table_fits_and_keeps_each_number_whole_and_in_its_row(width, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(width))
    rng = np.random.default_rng(width)
    for _ in range(15):
        means = rng.normal(size=(rng.integers(1, 5), rng.integers(1, 12))) * 10.0 ** rng.integers(4)
        header = ["Policy", *("a long header " * rng.integers(1, 4) for _ in means[0])]
        body = [[f"p{n} " + "x" * rng.integers(90), *(f"{x:.3f} ± 0.1" for x in row)] for n, row in enumerate(means)]
        lines = tables.text([header, *body]).splitlines()
        assert max(map(len, lines)) <= width
        for name, *cells in body:
            own = " ".join(line for line in lines if line.startswith(name[:2]))
            assert re.findall(r"\S+ ± \S+", own) == cells


def test_a_table_is_split_evenly_and_only_when_it_must_be(monkeypatch):
    rows = [["", *"abcd"], ["x", "1.0", "2.0", "3.0", "4.0"], ["y", "5.0", "", "", ""]]
    monkeypatch.setenv("COLUMNS", "25")
    assert tables.text(rows) == "      a     b     c     d\nx   1.0   2.0   3.0   4.0\ny   5.0"
    monkeypatch.setenv("COLUMNS", "24")
    assert tables.text(rows) == "      a     b\nx   1.0   2.0\ny   5.0\n\n      c     d\nx   3.0   4.0"


def test_prose_is_wrapped_between_words_only(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    lines = tables.wrapped("it gains about -0.912 ± 0.004 in /a/very/long/path/to-a-file\n").split("\n")
    assert lines == ["it gains about", "-0.912 ± 0.004 in", "/a/very/long/path/to-a-file", ""]
