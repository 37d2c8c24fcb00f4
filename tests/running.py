"""Runs the code that a page or a docstring shows, and holds it to what it says."""

import ast
import re


def run_example(code, name, folder):
    """Each `print` must be reached, and show no missing figure. One whose comment starts with a value must show it."""
    shown, lines, before = {}, code.splitlines(), set(folder.iterdir())
    tree = ast.parse(code)
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print"]
    for call in calls:
        call.args.insert(0, ast.Constant(call.end_lineno))

    def record(line, *values, **_):
        shown[line] = " ".join(map(str, values))

    names = {"print": record}
    exec(compile(ast.fix_missing_locations(tree), name, "exec"), names)
    assert shown.keys() == {call.end_lineno for call in calls}
    made = any(type(value).__module__.startswith("ua_env") for value in names.values())
    assert shown or made or set(folder.iterdir()) > before, "the example prints, makes and saves nothing"
    for line, text in shown.items():
        assert text.strip(), lines[line - 1]
        assert not re.search(r"\b(nan|inf|None|object at 0x\w+)\b", text), text
        if stated := re.search(r"# ([-\d.]+$|[(\[][-\d., ]+[)\]][-\d. ]*$)", lines[line - 1]):
            assert text == stated[1]
