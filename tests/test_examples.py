"""The manual's examples of pure functions learn `spar`, and the notebooks show the same ones."""

import functools
import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

ROOT = Path(__file__).parents[1]
SET_UP, *EXAMPLES, _SWEEP = re.findall(
    r"```python\n(.*?)```", (ROOT / "docs/pure-functions.md").read_text(), re.DOTALL
)


@functools.cache
def prepared():
    exec(SET_UP, names := {"__name__": __name__})
    return names


@pytest.mark.slow
@pytest.mark.parametrize("code", EXAMPLES, ids=["hi_oscar", "share", "time_ensemble"])
def test_it_is_short_and_learns(code):
    exec(code, names := dict(prepared()))
    labels, logits = names["y"][names["test"]], np.asarray(names["logits"])
    assert len(code.splitlines()) <= 26
    assert (logits.argmax(1) == labels)[labels >= 0].mean() > 0.7  # Guessing gives 0.17.
    assert roc_auc_score(labels < 0, names["scores"]) > 0.55


def test_the_notebooks_hold_the_same_code():
    notebooks = [nbformat.read(path, 4) for path in ROOT.glob("notebooks/*.ipynb")]
    cells = {cell.source for notebook in notebooks for cell in notebook.cells}
    assert {code.strip() for code in (SET_UP, *EXAMPLES)} <= cells


def test_the_readmes_lines_give_each_member_its_own_gradient():
    [code] = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    jax, net = prepared()["jax"], prepared()["Net"](7)
    windows, keys = prepared()["X"][:4], jax.random.split(jax.random.key(0), 3)
    ensemble = jax.vmap(net.init, (0, None))(keys, windows)
    names = {"jax": jax, "net": net, "ensemble": ensemble, "windows": windows}
    exec(
        code, names := names | {"classes": ["walk", "run", "sit", "stand"], "labels": np.arange(4)}
    )
    alone = jax.grad(names["loss"])(net.init(keys[1], windows), windows, names["labels"])
    for stacked, wanted in zip(*map(jax.tree.leaves, (names["gradients"], alone)), strict=True):
        np.testing.assert_allclose(stacked[1], wanted, atol=1e-5)
