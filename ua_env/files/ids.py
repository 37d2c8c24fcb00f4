"""Ids that tie a table's rows together."""

import re
import unicodedata
from collections.abc import Iterable

from ua_env.files.notes import doubt


def doubt_lookalikes(ids: Iterable[str], what: str) -> None:
    """Warn of two ids that differ only in case, in how an accent is stored, or by a final "." or ".0"."""
    seen: dict[str, str] = {}
    for name in ids:
        twin = seen.setdefault(re.sub(r"\.0?$", "", unicodedata.normalize("NFKC", name).casefold()), name)
        if twin != name:
            doubt(f"{twin[:40]!a} and {name[:40]!a} are read as two {what}s; if they are one, spell them alike")
            return
