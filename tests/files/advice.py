"""Follow the advice of a warning or a refusal, as its reader would."""

import ast
import re
import shlex

_ARGUMENT = r"(?<![\w,])(?<!--columns )(\w+)=(\{.*?\}|\[.*?\]|'\w+'|True|False|-?[\d.]+)"
_REMEDY = re.compile(_ARGUMENT + r"""[^(]*\((--(?:'[^']*'|"'"|[^'")])*)\)""")


def first_remedy(message, answer=""):
    """The first Python argument in a message, and the flags that follow it. `answer` names any column asked for."""
    remedy = _REMEDY.search(re.sub("HEADER|NUMBER", answer, message))
    assert remedy, message
    name, value, flags = remedy.groups()
    if name == "labels":
        return {"labels": "columns"}, ["--labels=columns"]
    value, flags = ast.literal_eval(value), shlex.split(flags)
    return {name: value}, flags + [str(value)] * (len(flags) == 1 and not isinstance(value, bool))
