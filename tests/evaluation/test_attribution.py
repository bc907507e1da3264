import dataclasses
import io

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import logit
from support.waves import tiny_ensemble, wave_recordings

from hiosc_jax import InputError, fit
from hiosc_jax.evaluation.attribution import explain, integrated_gradients
from hiosc_jax.report.attribution import plot_attribution

WINDOWS, BASELINE, WEIGHTS = np.random.default_rng(0).normal(size=(3, 4, 5, 2)).astype(np.float32)
ODD_NAME = "$\\oops{$"
RECORDINGS = wave_recordings((ODD_NAME, "quick"))


def test_a_linear_function_gets_weight_times_change():
    parts = integrated_gradients(
        lambda x: (x * WEIGHTS).sum((1, 2)) + 7, WINDOWS, baseline=BASELINE
    )
    np.testing.assert_allclose(parts, WEIGHTS * (WINDOWS - BASELINE), atol=1e-5)


def test_parts_add_up_to_the_change_and_an_unread_channel_gets_none():
    def function(x):
        return jnp.tanh(x[..., 0] @ WEIGHTS[..., 0].T).prod(1)

    parts = integrated_gradients(function, WINDOWS, baseline=BASELINE)
    np.testing.assert_allclose(parts.sum((1, 2)), function(WINDOWS) - function(BASELINE), atol=1e-5)
    assert not parts[..., 1].any()


def test_a_function_with_an_output_for_each_class_is_refused():
    with pytest.raises(InputError, match="one number a window"):
        integrated_gradients(lambda x: x.sum(1), WINDOWS)


@pytest.fixture(scope="module")
def model():
    return fit(RECORDINGS, tiny_ensemble(), progress=False)


@pytest.fixture(scope="module")
def attribution(model):
    return explain(model, RECORDINGS, max_windows=40)


def test_a_model_is_explained_by_the_sensor_that_tells_its_classes_apart(attribution):
    shares = attribution.by_sensor()
    assert shares.sum() == pytest.approx(1) and shares.idxmax() == "gyro"
    by_time = attribution.by_time(39)
    np.testing.assert_allclose(by_time["gyro"], np.abs(attribution.parts[39, :, 3:]).sum(1))
    np.testing.assert_allclose(by_time.index, attribution.table.start_s[39] + np.arange(20) / 10)


def test_parts_add_up_to_the_models_own_log_odds(model, attribution):
    table = attribution.table
    assert len(table.drop_duplicates(["recording", "start_s"])) == 40
    predicted = table.merge(model.predict(RECORDINGS), on=["recording", "start_s"])
    assert list(predicted.closest) == list(table.target) and table.target.nunique() == 2
    probs = model.predict_windows(attribution.windows).probs
    np.testing.assert_allclose(table.output, -logit(probs.min(1)), atol=1e-3)
    change = table.output - table.baseline_output
    np.testing.assert_allclose(attribution.parts.sum((1, 2)), change, rtol=0.02)


def test_an_unknown_score_is_explained_on_one_activity(model, caplog):
    found = explain(model, RECORDINGS, activity="Quick", target="entropy", max_windows=8, steps=1)
    assert found.table.recording.str.startswith("quick").all()
    scores = model.predict_windows(found.windows).unknown_score
    np.testing.assert_allclose(found.table.output, scores, atol=1e-5)
    assert "Raise steps above 1" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "quik"}, "Did you mean 'quick'"),
        ({"activity": "swim"}, "no labelled activity 'swim'"),
        ({"max_windows": 0}, "max_windows is 0"),
        ({"steps": 2.5}, "steps is 2.5"),
    ],
)
def test_bad_options_are_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        explain(model, RECORDINGS, **options)


def test_a_model_without_a_network_is_refused(model):
    with pytest.raises(InputError, match="has no network"):
        explain(
            dataclasses.replace(model, folds=(), voters=model.voters._replace(committees=())),
            RECORDINGS,
        )


def test_the_plot_shows_each_sensors_share_and_keeps_labels_as_text(attribution):
    figure = plot_attribution(attribution)
    figure.savefig(io.BytesIO(), format="png")
    assert ODD_NAME in figure.axes[0].get_title("left")
    widths = [axes.patches[0].get_width() for axes in figure.axes[1::2]]
    assert widths == pytest.approx(list(attribution.by_sensor()))
    with pytest.raises(InputError, match="from 0 to 39"):
        plot_attribution(attribution, window=40)
