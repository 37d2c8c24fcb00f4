"""Generated tables: what a release read correctly reads the same, and nothing is misread in silence."""

import json
import re
from dataclasses import replace
from pathlib import Path

import pytest
from files.advice import first_remedy
from released.tables import KINDS, Draw, digest, read, tables

PINNED = json.loads(Path(__file__).with_name("tables.json").read_text("utf-8"))


def followed(table, folder, verdict, said):
    """The verdict once the advice has been followed, until there is no more."""
    options = {}
    for _ in range(3):
        if not said:
            break
        role = re.search(r"(\w+)=HEADER", said)
        [(name, value)] = first_remedy(said, table.roles[role[1]] if role else "")[0].items()
        options[name] = options.get(name, {}) | value if isinstance(value, dict) else value
        verdict, said = read(table, folder, **options)
    return verdict, said


@pytest.mark.parametrize("kind", KINDS)
def test_each_table_is_read_right_or_its_advice_makes_it_so(tmp_path, kind):
    assert digest(kind) == PINNED["digests"][kind]
    releases = zip(*(verdicts[kind] for verdicts in PINNED["verdicts"].values()), strict=True)
    for table, released in zip(tables(kind), releases, strict=True):
        verdict, said = read(table, tmp_path)
        assert verdict == "+" or "+" not in released, table.text
        assert not (table.clean and said), table.text
        assert followed(table, tmp_path, verdict, said) == ("+", ""), table.text


CELLS = ["", "0", "-1", "1e999", "nan", "1e-320", "9" * 25, "1,5", "1.2.3", "#", "# 1", '"', "²", "٣", "\t", "\n", ";"]
CELLS += ["time", "x", "user", "cell", "capacity", "power_w", "Total", "weight", "date", "rnti", "tier", "azimuth"]
CELLS += ["99:99:99", "31/31/2027", "13/02/2027 1:00", "POINT(1 2)", "SRID=1;POINT(", "POINT(1e999 1)", "0001-01-01"]


def mutated(table, draw):
    """With a few cells changed, or rows dropped or repeated."""
    rows = [re.split("([,;\t])", line) for line in table.text.splitlines()]
    for _ in range(1 + draw.below(3)):
        at = draw.pick([0, draw.below(len(rows)), draw.below(len(rows))])
        if draw.random() < 0.8:
            rows[at][2 * draw.below((len(rows[at]) + 1) // 2)] = draw.pick(CELLS)
        else:
            rows = draw.pick([rows[: at + 1], [*rows, list(rows[at])], rows[at:]])
    return replace(table, text="\n".join(map("".join, rows)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_mutated_table_gives_a_result_or_a_refusal_that_names_it(tmp_path, kind):
    draw = Draw(kind)
    results = [read(mutated(table, draw), tmp_path) for table in tables(kind)[:50]]
    assert {verdict for verdict, _ in results} >= {"-", "x"}
    assert [said for _, said in results if said and not (".csv: " in said and said.isprintable())] == []
