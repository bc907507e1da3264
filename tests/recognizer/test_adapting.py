import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import toy

import hiosc_jax as hiosc
from hiosc_jax.hierarchy import Tree
from hiosc_jax.launch.main import main
from hiosc_jax.scoring.personal import Space

LATER = toy.day([("walk", 10), ("jump", 10), ("run", 10), ("sit", 10)], take=5)
JUMPS = [toy.recording("jump", 10, seconds=6, take=take) for take in range(5)]


def activities(model, recording=LATER):
    return model.predict_bouts(recording, false_alarm_rate=0.005)["activity"].tolist()


def renamed(recording, name):
    return dataclasses.replace(recording, activities=(name,))


def test_a_new_activity_becomes_a_class_and_the_rest_stays(tmp_path):
    model = toy.features_model()
    model.adapt([dataclasses.replace(clip, subject=None) for clip in JUMPS]).save(tmp_path)
    adapted = hiosc.load(tmp_path)
    assert activities(model) == ["walk", "unknown", "run", "sit"]
    assert activities(adapted) == ["walk", "jump", "run", "sit"]
    assert adapted.tree.classes == (*model.classes, "jump") and "jump (30 s, new)" in repr(adapted)
    others = toy.study([10])
    pd.testing.assert_series_equal(
        *(m.predict(others)["p_value"] for m in (model, adapted)), atol=0.01
    )
    stream = adapted.stream(bouts=True, false_alarm_rate=0.005)
    assert pd.concat([stream.push(LATER.values), stream.finish()])[
        "activity"
    ].tolist() == activities(adapted)
    X, y, _ = hiosc.labelled_windows(toy.recording("jump", 10, rate_hz=50, take=1), window_s=2)
    assert (
        hiosc.OpenSetClassifier.from_recognizer(adapted, rate_hz=50).predict_closest(X) == y
    ).all()
    with pytest.raises(hiosc.InputError, match="adapted model cannot be exported"):
        hiosc.export_onnx(adapted, tmp_path / "model.onnx")


def test_an_unusual_wearer_is_fitted_and_can_teach_more_later():
    def limping(take):
        usual = toy.recording("walk", 10, seconds=8, take=take)
        return dataclasses.replace(usual, values=usual.values * [2, 1, 1, 0.3, 1, 3])

    model = toy.features_model()
    once = model.adapt(map(limping, range(2, 6)))
    twice = once.adapt(JUMPS)
    assert [activities(m, limping(1)) for m in (model, twice)] == [["unknown"], ["walk"]]
    assert [activities(m)[-3] for m in (once, twice)] == ["unknown", "jump"]


def test_the_rate_holds_on_later_recordings():
    def trials(person, takes):
        script = [(activity, 7) for activity in toy.KNOWN]
        return [toy.day(script, person, f"{person}/{take}", 9 * take) for take in takes]

    config = toy.features_config({"members.folds": 4, "augment.mirror": False})
    model = hiosc.fit([r for p in range(32) for r in trials(p, (0, 1))], config, progress=False)
    bouts = pd.concat(
        model.adapt(trials(p, [0])).predict_bouts(
            trials(p, (1, 2)), false_alarm_rate=0.2, turn="off"
        )
        for p in range(100, 125)
    )
    flagged = np.average(bouts["activity"] == "unknown", weights=bouts["end"] - bouts["start"])
    assert 0.12 < flagged < 0.28


def test_a_wrong_label_and_too_little_are_warned_of(caplog):
    clips = [renamed(toy.recording("run", 10), "walk"), toy.recording("jump", 10, seconds=1)]
    adapted = toy.features_model().adapt([*clips, renamed(toy.recording("sit", 10), "candidate 2")])
    assert adapted.classes == toy.features_model().classes
    for text in (
        "labelled 'walk', but looks like 'run'",
        "Too little of jump (1 s)",
        "candidate 2",
    ):
        assert text in caplog.text


@pytest.mark.parametrize(
    ("recordings", "message"),
    [
        (toy.study([10, 11]), "2 people"),
        (toy.recording("walk", 10, seconds=1), "Too little of walk"),
        (toy.recording("walk", 10).select(toy.CHANNELS[:3]), "lacks the channels gyro_x"),
        (dataclasses.replace(toy.recording("walk", 10), labels=None), "no activity labels"),
        (renamed(toy.recording("walk", 10), "unknown"), "real name"),
        (renamed(toy.recording("walk", 10), "Walk"), "spells 'Walk' as 'walk'"),
        (renamed(toy.recording("walk", 10), "a|b"), "Rename"),
    ],
)
def test_mistakes_are_explained(recordings, message):
    with pytest.raises(hiosc.InputError, match=message):
        toy.features_model().adapt(recordings)


def test_the_command_adapts_a_released_model_and_leaves_it_alone(tmp_path, capsys):
    released = Path(__file__).parents[1] / "fixtures" / "model_v1" / "model"
    (tmp_path / "jump").mkdir()
    table = toy.table([toy.recording("jump", 10)])[["time", *toy.CHANNELS]]
    table.to_csv(tmp_path / "jump" / "a.csv", index=False)
    command = ["adapt", f"--model={released}", f"--data={tmp_path / 'jump'}", "--labels=folders"]
    assert main([*command, f"--out={released}", "--overwrite"]) == 2
    assert main([*command, f"--out={tmp_path / 'new'}"]) == 0
    out, err = capsys.readouterr()
    assert "jump (30 s, new)" in out and "Train it again" in err
    adapted = hiosc.load(tmp_path / "new")
    assert adapted.predict_bouts(LATER)["closest"].drop_duplicates().tolist() == [
        "walk",
        "jump",
        "run",
        "sit",
    ]
    assert "jump" in adapted.predict_bouts(LATER)["activity"].tolist()


@given(st.lists(st.integers(0, 99), min_size=1, max_size=6))
def test_a_grown_tree_keeps_every_old_group(choices):
    tree = Tree.from_nested(["a"], ["a"])
    for number, choice in enumerate(choices):
        beside, before = choice % len(tree.parents), tree
        tree = tree.with_class(str(number), beside)
        groups = [set(name.split("|")) for name in tree.node_names]
        assert {*before.node_names[beside].split("|"), str(number)} in groups
        assert all(
            set(n.split("|")) in [g - {str(number)} for g in groups] for n in before.node_names
        )
        assert tree.paths.edge_lengths.min() >= 0


def test_the_space_plays_down_what_varies_within_one_person():
    rng, cells = np.random.default_rng(0), np.repeat(np.arange(60), 20)
    restless = np.ones(30) / np.sqrt(30)
    rich = rng.normal(size=(60, 30))[cells] + rng.normal(0, 0.3, (1200, 30))
    rich += rng.normal(0, 5, (1200, 1)) * restless
    projection = Space.fit(rich, rich[:, :2], cells).projection
    calm = np.resize([1, -1], 30) / np.sqrt(30)
    assert np.linalg.norm(restless @ projection) < np.linalg.norm(calm @ projection) / 4
