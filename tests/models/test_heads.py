"""The heads on their own, and each through fitting, saving and loading."""

import json

import jax
import numpy as np
import pytest

from hiosc_jax.config import load_config
from hiosc_jax.data.recording import Recording
from hiosc_jax.errors import InputError
from hiosc_jax.fitting.api import fit
from hiosc_jax.hierarchy import Tree
from hiosc_jax.models.heads import HEADS
from hiosc_jax.models.heads.base import Targets
from hiosc_jax.models.layers import Signal
from hiosc_jax.recognizer.model import load
from hiosc_jax.share import label_text

CHANNELS = ("acc_x", "acc_y", "acc_z")
CLASSES = ("sit", "walk", "walk_up")
FEATURES = np.random.default_rng(0).normal(size=(6, 5)).astype(np.float32)
SIGNAL = Signal(np.zeros((6, 4, 3), np.float32))


@pytest.fixture(scope="module", autouse=True)
def quick_compilation():
    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)


def tables_of(head, classes=CLASSES):
    return head.tables(Tree.from_nested(list(classes), classes))


def targets(*labels):
    return Targets(np.array(labels), np.ones(3, np.float32))


def initial(head, tables):
    def init(key):
        return head.init(key, FEATURES, SIGNAL, tables, targets(*[0] * 6), False, method="loss")

    return jax.jit(init)(jax.random.key(0))


@pytest.fixture
def vectors(tmp_path):
    (tmp_path / "vectors.txt").write_text("walk 1 1\nsit -1 1\nleg 1 -1\n")
    return tmp_path / "vectors.txt"


def test_holding_out_an_activity_keeps_the_shapes():
    head, classes = HEADS["label_sequence"](3), ("sit", "walk", "walk up", "kick a ball")
    first, second = (jax.tree.map(np.shape, tables_of(head, c)) for c in (classes[1:], classes[:3]))
    assert first == second


def test_embeddings_start_from_the_vectors_and_else_at_random(vectors):
    head = HEADS["label_sequence"](3, hidden_size=4, vectors=str(vectors))
    embedding = np.asarray(initial(head, tables_of(head))["params"]["decoder"]["embedding"])
    by_word = dict(zip(label_text(CLASSES).words, embedding[2:].tolist(), strict=False))
    assert (by_word["walk"], by_word["sit"]) == ([1, 1], [-1, 1])
    assert all(by_word["up"])


@pytest.mark.parametrize(("augmentation", "pairs_taught"), [(0.0, 2), (0.2, 3)])
def test_outside_labels_of_a_decoder_that_knows_nothing(augmentation, pairs_taught):
    """Each step picks evenly among sit, walk, up and the end; augmentation teaches a lone `up`."""
    head = HEADS["label_sequence"](3, 4, 2, token_augmentation=augmentation)
    tables = tables_of(head)
    zeros = jax.tree.map(np.zeros_like, initial(head, tables))
    outputs = jax.jit(head.apply)(zeros, FEATURES, SIGNAL, tables)
    np.testing.assert_allclose(np.exp(outputs["logits"][0]), [1 / 16, 1 / 16, 1 / 64], rtol=1e-5)
    np.testing.assert_allclose(outputs["outside_labels"], 1 - pairs_taught / 16 - 1 / 64, rtol=1e-5)


@pytest.mark.parametrize("name", ["multi_label", "embedding_regression"])
def test_text_branches_add_their_loss(name, vectors):
    options = {} if name == "multi_label" else {"vectors": str(vectors)}
    head = HEADS[name](3, text_weight=2.0, **options)
    tables = tables_of(head)
    variables = jax.tree.map(np.zeros_like, initial(head, tables))
    variables["params"]["branch"]["dense"]["bias"] += 1
    losses = jax.jit(
        lambda: head.apply(
            variables, FEATURES[:3], SIGNAL, tables, targets(0, 1, 2), False, method="loss"
        )
    )()
    held = np.array([1, 1, 2]) / 3
    text = {"multi_label": np.log1p(np.e) - held, "embedding_regression": np.array([1, 0, 0])}
    np.testing.assert_allclose(losses, np.log(3) + 2 * text[name], rtol=1e-5)


def test_opennet_keeps_the_mean_of_a_class_that_stops_occurring():
    head = HEADS["opennet"](3)
    variables = initial(head, {})

    @jax.jit
    def seen(variables, targets):
        arguments = (FEATURES, SIGNAL, {}, targets, True)
        mutable = ["batch_stats", "class_stats"]
        return variables | head.apply(variables, *arguments, method="loss", mutable=mutable)[1]

    projected = FEATURES @ np.asarray(variables["params"]["dense"]["kernel"])
    embeddings = (projected - projected.mean(0)) / projected.std(0)
    variables = seen(variables, targets(0, 0, 1, 1, 2, 2))
    for _ in range(1000):
        variables = seen(variables, targets(0, 0, 0, 1, 1, 1))
    expected = [embeddings[:3].mean(0), embeddings[3:].mean(0), embeddings[4:].mean(0)]
    np.testing.assert_allclose(variables["class_stats"]["means"], expected, atol=1e-3)


def test_a_padded_window_rebuilds_like_a_short_one():
    head = HEADS["vae"](3, size=2, width=4)
    variables, values = initial(head, {}), np.random.default_rng(0).normal(size=(6, 20, 3))
    values[:, 11:] = np.nan
    padded, short = (
        jax.jit(head.apply)(variables, FEATURES, signal, {})["reconstruction"]
        for signal in (Signal(values, 11), Signal(values[:, :11]))
    )
    assert np.isfinite(short).all()
    np.testing.assert_allclose(padded, short, rtol=1e-5)


def test_token_augmentation_must_be_a_probability():
    with pytest.raises(InputError, match="head.token_augmentation is 20"):
        tables_of(HEADS["label_sequence"](3, token_augmentation=20))


def test_embedding_regression_asks_for_vectors():
    with pytest.raises(InputError, match="head.vectors"):
        tables_of(HEADS["embedding_regression"](3))


def recordings(seed):
    """Each activity shakes its own axis."""
    rng, time_s = np.random.default_rng(seed), np.arange(300) / 10
    for subject in "abc":
        for k, name in enumerate(CLASSES):
            values = 0.2 * rng.normal(size=(300, 3))
            values[:, k] += 2 + np.sin(6 * time_s)
            labels = np.zeros(300, int)
            yield Recording(f"{subject}/{name}", time_s, values, CHANNELS, labels, (name,), subject)


@pytest.mark.parametrize(
    ("recipe", "settings"),
    [
        ("share", {"head.vectors": "VECTORS", "head.names": "NAMES", "head.hidden_size": 16}),
        ("opennet", {}),
        ("vae", {"head.size": 4, "head.width": 8}),
    ],
)
def test_a_recipe_learns_and_loads_without_its_text_files(recipe, settings, vectors, tmp_path):
    names = tmp_path / "names.json"
    names.write_text(json.dumps({"sit": "sit", "walk": "leg walk", "walk_up": "leg up"}))
    files = {"VECTORS": vectors, "NAMES": names}
    small = {
        "encoder.name": "share_cnn",
        "encoder.features": 8,
        "window_s": 2.0,
        "rate_hz": 10.0,
        "members.windows_s": (1.2,),
        "train.learning_rate": 0.02,
        "train.batch_size": 16,
        "train.epochs": 2,
        "train.steps_per_epoch": 75,
        "augment.axis_order": False,
        "augment.rotation_deg": 0.0,
    }
    config = load_config(recipe, small | {k: files.get(v, v) for k, v in settings.items()})
    model = fit(list(recordings(0)), config, progress=False)
    model.save(tmp_path / "model")
    vectors.unlink(), names.unlink()

    timeline = load(tmp_path / "model").predict(list(recordings(1)))
    assert timeline.equals(model.predict(list(recordings(1))))
    assert (timeline.closest == timeline.recording.str[2:]).mean() > 0.95
    assert (timeline.status == "known").mean() > 0.8
    if recipe != "share":  # A decoder may be sure of a label for any input.
        assert model.predict_windows(np.full((1, 20, 3), 9.0)).p_value[0] < 0.05
