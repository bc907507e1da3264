"""Makes the API reference from the docstrings. Run this file to write it."""

import importlib
import inspect
import re
import textwrap
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
PACKAGES = ["hierarchy", "share", "ensembles", "models.heads", "scoring", "data", "evaluation"]
PACKAGES += ["evaluation.metrics", "evaluation.significance", "report"]
INTRODUCTION = """# API reference

Made from the docstrings by `python tests/support/reference.py`. The tests run every example.
[The Python API](python.md) is the tour.
"""
# Their other methods are internal.
METHODS = {
    "Recognizer": "predict_bouts predict predict_windows embed stream adapt save",
    "OpenSetClassifier": "fit predict predict_closest predict_proba unknown_score p_value",
    "Scorer": "fit score state load_state",
    "Tree": "from_nested",
    "Evaluation": "scores stopping_curves",
}


def markdown(docstring):
    """Examples become code blocks, and sections such as `Args:` become lists."""
    for paragraph in map(textwrap.dedent, docstring.split("\n\n")):
        title, _, body = paragraph.partition("\n")
        if title.startswith(">>>"):
            yield f"```pycon\n{paragraph}\n```"
        elif title in ("Args:", "Attributes:"):
            items = re.sub(r"\n +", " ", textwrap.dedent(body))
            yield from [title] * (title != "Args:")
            yield re.sub(r"(?m)^([*\w]+):", r"- `\1`:", items)
        else:
            yield re.sub(r"\n +", " ", paragraph)


def signature(value):
    whole = inspect.signature(value)
    bare = [p.replace(annotation=p.empty) for p in whole.parameters.values() if p.name != "self"]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def entries(name, value):
    is_built = inspect.isclass(value) and name not in ("OpenSetClassifier", "Recording")
    yield f"### `{name}{'' if is_built else signature(value)}`"
    yield from markdown(inspect.getdoc(value))
    for method in METHODS.get(name, "").split():
        yield from entries(f"{name}.{method}", getattr(value, method))


def page():
    parts, shown = [INTRODUCTION.strip()], set()
    for name in ("hiosc_jax", *(f"hiosc_jax.{package}" for package in PACKAGES)):
        module = importlib.import_module(name)
        parts += [f"## `{name}`", inspect.getdoc(module).split("\n\n")[0]]
        for key in module.__all__:
            value = getattr(module, key)
            if callable(value) and value not in shown:
                shown.add(value)
                parts += entries(key, value)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
