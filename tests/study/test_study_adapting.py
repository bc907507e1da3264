import dataclasses
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly
from scipy.spatial.transform import Rotation
from support import cohort, toy
from support.cohort import KNOWN, NAMES, TWIN

import hiosc_jax as hiosc
from hiosc_jax.data.wearing import SQUARE_WAYS, turn_matrix
from hiosc_jax.timeline.moments import Scored

FIXTURES = Path(__file__).parents[1] / "fixtures"
LATER = cohort.wearers(numbers=range(200, 212))


def faster(one):
    values = resample_poly(one.values, 5, 2, padtype="line")
    time_s, labels = np.arange(len(values)) / 50, one.labels.repeat(5)[::2]
    return dataclasses.replace(one, time_s=time_s, values=values, labels=labels)


def adapted_to(recordings):
    return cohort.model().adapt_to_study(cohort.unlabelled(recordings), progress=False)


def test_a_twin_that_recurs_is_caught_in_the_study_and_in_later_wearers():
    [candidate] = cohort.study_model().candidates.itertuples()
    assert (candidate.closest, candidate.wearers) == ("walk", 6)
    assert candidate.seconds == pytest.approx(6 * 16, rel=0.15)
    assert not cohort.study_model().study_findings
    for people in (cohort.wearers(), LATER):
        before, after = (cohort.figures(m, people) for m in (cohort.model(), cohort.study_model()))
        assert after.caught > max(0.8, before.caught + 0.25)
        assert after.false_alarms < before.false_alarms + 0.06
    windows = cohort.study_model().predict(LATER)
    assert (windows.loc[windows["start_s"] > 64, "status"] == "unknown").mean() > 0.7


def test_nothing_changes_where_nothing_recurs():
    """The one wearer who does the twin is flagged exactly as before."""
    study = [*cohort.wearers(KNOWN)[1:], cohort.person(100)]
    adapted = adapted_to(study)
    assert adapted.candidates.empty
    pd.testing.assert_frame_equal(adapted.predict_bouts(study), cohort.model().predict_bouts(study))


def test_a_candidate_that_known_people_resemble_leaves_the_ordinary_score_its_share():
    """Here a fifth of known time has evidence, which could otherwise set the whole threshold."""
    model, study = cohort.model(), cohort.study_model().study
    known, limit = study.known_moments, model.moment_calibration.threshold(0.05)
    evidence = np.random.default_rng(0).uniform(-8, 2, known.evidence.shape).clip(0)
    study = dataclasses.replace(study, known_moments=known._replace(evidence=evidence))
    rare = cohort.changed([cohort.person(300, ["run"])], np.diag([1, 1, 1, 3, 1, 1]))
    assert model.predict_bouts(rare)["unknown_score"].min() > limit
    assert cohort.figures(model.revised(study), rare).false_alarms == 1

    times, features = np.arange(2.0), np.zeros((1, study.standard.shape[1]), np.float32)
    carried = {"standardised": features, "window_score": times[:1]}
    score, probs = np.array([limit + 1e-3]), np.eye(4)[:1]
    rest = Scored(times[:1], times[1:], score, probs, np.array([True]), carried)
    assert study.on_moments(rest, model.plain_rule).score > limit


def test_a_wearer_is_judged_without_themselves_by_name_by_signal_and_live():
    model, own = cohort.study_model(), cohort.person(102)
    nameless = dataclasses.replace(own, name="other", subject=None)
    other_day = dataclasses.replace(own, values=own.values + 1e-5)
    stranger = dataclasses.replace(other_day, subject="999")
    stream = model.stream(bouts=True, subject="102")
    live = pd.concat([*map(stream.push, np.array_split(own.values, 9)), stream.finish()])
    scores = [model.predict_bouts(one)["unknown_score"] for one in (own, nameless, other_day)]
    for found in (*scores[1:], live["unknown_score"].astype(float)):
        np.testing.assert_allclose(found, scores[0], rtol=2e-3, atol=1e-2)
    assert abs(model.predict_bouts(stranger)["unknown_score"].max() / scores[0].max() - 1) > 0.01


def test_a_name_teaches_folds_or_makes_background(tmp_path):
    model = cohort.study_model()
    model.name_candidates({1: TWIN}).save(tmp_path)
    taught = hiosc.load(tmp_path)
    assert taught.classes == (*model.classes, TWIN) and f"walk|{TWIN}" in taught.tree.node_names
    assert cohort.figures(taught, LATER, [TWIN]).named > 0.8
    assert cohort.figures(taught, LATER).named > cohort.figures(model, LATER).named - 0.02

    def twin_bouts(name):
        bouts = taught.name_candidates({"candidate 1": name}).predict_bouts(cohort.person(100))
        amid_the_twin = bouts[bouts["end"] > 72].iloc[0]
        return tuple(amid_the_twin[["activity", "unknown_kind"]])

    assert twin_bouts(" Walk") == ("walk", "")
    assert twin_bouts("null") == ("unknown", "background")
    assert twin_bouts("") == ("unknown", "new")


def test_a_name_takes_no_more_known_time_than_the_rate_allows_and_only_plain_background():
    study = cohort.study_model().name_candidates({1: TWIN}).study
    evidence = np.random.default_rng(0).uniform(0, 0.6, study.known_moments.evidence.shape)
    study = dataclasses.replace(
        study, known_moments=study.known_moments._replace(evidence=evidence)
    )
    assert study.claiming_floor == pytest.approx(0.6 * (1 - 0.7 * 0.05), abs=0.01)

    def judged(evidence, is_background):
        times, features = np.arange(2.0), np.zeros((1, study.standard.shape[1]), np.float32)
        carried = {"standardised": features, "window_score": times[:1]}
        probs, background = np.eye(5)[:1], np.array([is_background])
        moment = Scored(times[:1], times[1:], times[:1], probs, background, carried)
        with mock.patch.object(type(study), "evidence", return_value=np.array([[evidence]])):
            found = study.on_moments(moment, cohort.model().plain_rule)
        return found.probs.argmax(), found.background[0]

    assert [judged(evidence, False) for evidence in (0.5, 0.8)] == [(0, False), (4, False)]
    assert [judged(evidence, True) for evidence in (0.8, 1.3)] == [(0, True), (4, False)]


def test_a_studys_model_then_adapts_to_one_wearer(caplog):
    taught = cohort.study_model().name_candidates({1: TWIN})
    jumps = dataclasses.replace(toy.recording("jump", 100), subject="100")
    both = taught.adapt([cohort.person(100), jumps])
    assert both.classes[-2:] == ("jump", TWIN) and "the study has taught" in caplog.text
    assert cohort.figures(both, [cohort.person(100)], [TWIN]).named > 0.7
    assert both.predict_bouts(jumps)["activity"].tolist() == ["jump"]
    for call in (lambda: both.adapt_to_study(LATER), lambda: both.name_candidates({1: "x"})):
        with pytest.raises(hiosc.InputError, match="adapted to one wearer"):
            call()


@pytest.mark.parametrize(("way", "word"), [(9, "turned"), (24 + 14, "reflected")])
def test_another_device_is_undone_and_shows_no_candidate(way, word, tmp_path):
    device = 1.25 * turn_matrix(toy.CHANNELS, SQUARE_WAYS[way])
    study = cohort.changed(map(faster, cohort.wearers(KNOWN)), device)
    adapted_to(study).save(tmp_path)
    adapted = hiosc.load(tmp_path)
    assert adapted.candidates.empty
    assert word in adapted.study_findings[0] and "acc reads 1.2" in adapted.study_findings[1]
    unchanged = cohort.figures(cohort.model(), [*map(faster, cohort.wearers(KNOWN))]).named
    assert cohort.figures(cohort.model(), study).named < 0.3
    assert cohort.figures(adapted, study).named > unchanged - 0.05


def test_a_study_in_which_every_activity_has_moved_is_followed(tmp_path):
    study = cohort.changed(cohort.wearers(KNOWN), np.diag([1, 1, 1, 2, 0.5, 1]))
    adapted_to(study).save(tmp_path)
    adapted = hiosc.load(tmp_path)
    assert "activities look unusual" in adapted.study_findings[-1] and adapted.candidates.empty
    assert (
        cohort.figures(cohort.model(), study).named
        < 0.5
        < 0.8
        < cohort.figures(adapted, study).named
    )


def test_a_reflection_reverses_rotation_as_a_cross_product_does():
    a, b = np.random.default_rng(0).normal(size=(2, 3))
    for way in SQUARE_WAYS:
        found = np.append(a, np.cross(a, b)) @ turn_matrix(toy.CHANNELS, way)
        np.testing.assert_allclose(found, np.append(a @ way, np.cross(a @ way, b @ way)), atol=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.adapt_to_study(LATER[:2]), r"3 or more wearers.* has 2 \(200, 201\)"),
        (lambda m: m.adapt_to_study(dataclasses.replace(LATER[0], subject=None)), "each file is"),
        (lambda m: m.adapt_to_study(cohort.wearers(KNOWN[:1], seconds=0.3)), "unbroken signal"),
        (lambda m: hiosc.load(FIXTURES / "default_v3/model").adapt_to_study(LATER), "too old"),
        (lambda m: cohort.model().name_candidates({1: "a"}), "no candidates"),
        (lambda m: m.name_candidates({7: "a"}), "no candidate 7"),
        (lambda m: m.name_candidates({1: "Unknown"}), "real name"),
        (lambda m: m.name_candidates("1=a,1=b"), "twice"),
        (lambda m: m.name_candidates("names.csv"), "no file names.csv"),
        (lambda m: hiosc.export_onnx(m, "never.onnx"), "study's model cannot be exported"),
    ],
)
def test_mistakes_are_explained(call, message):
    with pytest.raises(hiosc.InputError, match=message):
        call(cohort.study_model())


def test_labels_are_not_used_and_it_says_so(caplog):
    model = cohort.model().adapt_to_study(cohort.wearers(), progress=False)
    assert "labels are not used" in caplog.text
    pd.testing.assert_frame_equal(*(m.predict(LATER[0]) for m in (model, cohort.study_model())))


def test_a_stored_study_model_still_gives_its_bouts():
    """It has a device, a shift that it follows, and a named candidate."""
    folder = FIXTURES / "study_v4"
    bouts = hiosc.load(folder / "model").predict_bouts(folder / "input.csv")
    expected = pd.read_csv(folder / "bouts.csv", keep_default_na=False)
    bouts = bouts.iloc[:, : expected.shape[1]]
    pd.testing.assert_frame_equal(bouts, expected, check_dtype=False, atol=0.02, rtol=1e-3)


@pytest.mark.parametrize("activities", [KNOWN, ["run"], ["sit"]])
def test_an_adapted_model_follows_a_strap_that_sits_otherwise(activities):
    own = cohort.model().adapt(cohort.person(100, KNOWN))
    tilt = turn_matrix(toy.CHANNELS, Rotation.from_rotvec([10, -15, 35], degrees=True).as_matrix())
    later = cohort.changed([cohort.person(100, activities, seconds=20)], tilt)
    assert cohort.figures(own, later, turn="off").false_alarms > 0.5
    assert cohort.figures(own, later).named > 0.93
    assert cohort.figures(own, [toy.recording("jump", 100)], ["jump"]).false_alarms == 1


@pytest.mark.slow
def test_evaluate_adds_the_studys_row(tmp_path):
    options = {"unknown": TWIN, "folds": 2, "study": True, "progress": False}
    people, config = cohort.wearers(NAMES, range(12)), toy.features_config(cohort.CONFIG)
    results = hiosc.evaluate(people, config, out=tmp_path, only_folds=0, **options)
    before, after = results.to_dict("records")
    assert after["scorer"] == "adapted to the study" and after["candidates"] == 1
    assert after["auroc"] > before["auroc"] and after["known_s"] == before["known_s"]
    model = hiosc.fit(people[1::2], config, unknown=TWIN, progress=False)
    found = cohort.figures(model.adapt_to_study(people[::2], progress=False), people[::2])
    assert after["time_catch_rate"] == pytest.approx(found.caught) != before["time_catch_rate"]
    assert "Adapting to the study" in (tmp_path / "report.html").read_text()
    few = hiosc.evaluate(people[:4], config, only_folds=0, **options).iloc[-1]
    assert "3 or more wearers" in few["note"] and np.isnan(few["time_catch_rate"])
