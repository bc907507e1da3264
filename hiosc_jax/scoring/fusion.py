"""Reads the weighted sum of scorers that a recipe writes."""

import re

from hiosc_jax.errors import InputError

_TERM = re.compile(r"\s*(?:(\d+\.?\d*|\.\d+)\s*\*\s*)?(\w+(?::\w+)?)\s*")


def parse_fusion(expression: str) -> dict[str, float]:
    """Each term's weight.

    Examples:
      >>> parse_fusion("0.5 * path_entropy + knn:rich")
      {'path_entropy': 0.5, 'knn:rich': 1.0}
    """
    weights: dict[str, float] = {}
    for text in expression.split("+"):
        term = _TERM.fullmatch(text)
        if not term or not float(term[1] or 1):
            raise InputError(
                f"Cannot read the scorer {expression!r}. Write a name, such as `energy` or "
                "`knn:boyer`, or a sum with weights above 0, such as `0.5 * path_entropy + knn`."
            )
        weights[term[2]] = weights.get(term[2], 0) + float(term[1] or 1)
    return weights
