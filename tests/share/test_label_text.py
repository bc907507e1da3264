import gzip
import json
import os
import sys
import types

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hiosc_jax.errors import InputError
from hiosc_jax.share import END, label_text, notices, renaming_prompt, tokenise, vectors
from hiosc_jax.share.renaming import renamed
from hiosc_jax.share.tokens import is_meaningful
from hiosc_jax.share.vectors import word_vectors


@pytest.fixture(autouse=True)
def fresh_caches():
    for cached in (notices.warn_once, vectors._looked_up, vectors._sentence_model):
        cached.cache_clear()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("stair_up", "stair up"),
        ("WalkingUpstairs", "walking upstairs"),
        ("WALKING_UPSTAIRS", "walking upstairs"),
        ("open door 1", "open door 1"),
        ("Open-Door12b", "open door 12 b"),
        ("watchTVShow", "watch tv show"),
        ("child\N{RIGHT SINGLE QUOTATION MARK}s pose (left)", "child's pose left"),
        ("Za\N{COMBINING DIAERESIS}hnePutzen", "zähne putzen"),
        ("ХодьбаВверх", "ходьба вверх"),
        ("सीढ़ी चढ़ना", "सीढ़ी चढ़ना"),
        ("صعود الدرج", "صعود الدرج"),
        ("계단 오르기", "계단 오르기"),
        ("上楼梯", "上 楼 梯"),
        ("ボールを蹴る", "ボール を 蹴 る"),
        ("🏃fast", "🏃 fast"),
    ],
)
def test_names_split_into_words(name, words):
    assert tokenise(name) == tuple(words.split())


@given(st.text("abcXYZéÖ019 _-'"))
def test_no_letter_or_digit_is_lost(name):
    kept = "".join(tokenise(name)).replace("'", "")
    assert kept == "".join(filter(str.isalnum, name)).lower()


def test_directions_are_meaningful_and_stop_words_are_not():
    words = tokenise("walk up and down a hill 2 back 上 を")
    assert list(filter(is_meaningful, words)) == ["walk", "up", "down", "hill", "back", "上"]


def test_sequences_spell_the_names_and_always_end():
    classes = ["open the red door", "open_fridge", "Sit"]
    text = label_text(classes)
    spelt = [" ".join(text.words[t - 2] for t in row if t != END) for row in text.sequences]
    assert spelt == ["open the red door", "open fridge", "sit"]
    assert (text.sequences[:, -1] == END).all()
    assert text.contains.sum(1).tolist() == [4, 2, 1]


@pytest.mark.parametrize(
    ("classes", "message"),
    [
        (["stair_up", "StairUp"], "'stair_up' and 'StairUp'"),
        (["walk", "??"], r"'\?\?' has no word"),
    ],
)
def test_names_that_words_cannot_tell_apart_are_refused(classes, message):
    with pytest.raises(InputError, match=message):
        label_text(classes)


def test_it_says_once_when_no_word_is_shared(caplog):
    label_text(["walk up", "walk down"])
    assert not caplog.text
    for _ in range(2):
        label_text(["kick a ball", "ride a bike"])
    assert caplog.text.count("share a word") == 1


def test_the_prompts_own_answer_renames(tmp_path, caplog):
    prompt = renaming_prompt({'say "hi"', "歩く", "run_fast"})
    blanks = json.loads(prompt[prompt.index("{") :])
    answer = dict(zip(blanks, ["leg run", "arm wave", "leg walk"], strict=True))
    path = tmp_path / "names.json"
    path.write_text(f"```json\n{json.dumps(answer)}\n```\n", encoding="utf-8-sig")
    assert renamed(["歩く", "RunFast", "sit"], str(path)) == ["leg walk", "leg run", "sit"]
    assert "no new name for sit" in caplog.text


def test_the_prompt_needs_activities():
    with pytest.raises(InputError, match="--labels"):
        renaming_prompt([])


def test_mhealth_names_are_built_in():
    classes = ["stairs", "Knees bending (crouching)", "running"]
    assert renamed(classes, "mhealth") == ["leg up", "leg forward", "leg jog fast"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "neither a file nor built in"),
        ("walk: leg walk", "line 1"),
        ('["walk"]', "must hold a JSON object"),
        ('{"walk": ""}', "new name of 'walk'"),
        ('{"walk": "a", "walk": "b"}', "two new names"),
        ('{"swim": "arm swim"}', "renames none"),
        ('{"walk": "leg go", "run": "Leg go"}', "'walk' and 'run'"),
    ],
)
def test_bad_rename_files_are_refused(tmp_path, content, message):
    if content is not None:
        (tmp_path / "names.json").write_text(content)
    with pytest.raises(InputError, match=message):
        label_text(["walk", "run"], names=str(tmp_path / "names.json"))


GLOVE = "Walk 9 9\nrun 3 4\nup name@example 7 7\nwalk 0 -5\nUP 5 0\n"
EXPECTED = np.array([[0, -5], [3, 4], [5, 0], [0, 0]]) / np.sqrt(12.5)
WORDS = ["walk", "run", "up", "swim"]


@pytest.mark.parametrize("form", ["glove", "word2vec", "gzip", "table", "by word"])
def test_every_form_of_vector_file_reads_alike(tmp_path, caplog, form):
    rows = {"Walk": [9, 9], "run": [3, 4], "walk": [0, -5], "UP": [5, 0]}
    path = tmp_path / {"gzip": "v.txt.gz", "table": "v.npz", "by word": "v.npz"}.get(form, "v.txt")
    {
        "glove": lambda: path.write_text(GLOVE),
        "word2vec": lambda: path.write_text("5 2\n" + GLOVE.replace("\n", " \r\n")),
        "gzip": lambda: path.write_bytes(gzip.compress(GLOVE.encode())),
        "table": lambda: np.savez(path, words=list(rows), vectors=list(rows.values())),
        "by word": lambda: np.savez(path, **rows),
    }[form]()
    np.testing.assert_allclose(word_vectors(str(path), WORDS), EXPECTED, rtol=1e-6)
    assert "no vector for swim" in caplog.text


def test_a_file_is_read_once_until_it_changes(tmp_path, monkeypatch):
    path, reads, entries = tmp_path / "v.txt", [], vectors._text_entries
    monkeypatch.setattr(vectors, "_text_entries", lambda p: reads.append(p) or entries(p))
    path.write_text(GLOVE)
    word_vectors(str(path), WORDS)
    word_vectors(str(path), WORDS[1:])
    assert len(reads) == 1
    path.write_text("run 2 2\n")
    assert word_vectors(str(path), ["run"]).tolist() == [[1, 1]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("v.txt", None, "not a file"),
        ("v.txt", b"", "line 1"),
        ("v.txt", b"a 1 2\nb 1 2\nwalk 1\n", "line 3 is not a word and 2 numbers"),
        ("v.txt", b"walk nan 1\n", "'walk' is not one row of finite"),
        ("v.txt", b"swim 1 2\n", "none of the words"),
        ("v.bin", b"1 2\nwalk \x00\x01\x80\xff", "line 2"),
        ("v.txt.gz", b"walk 1 2", "Cannot read"),
        ("v.npz", b"walk 1 2", "not an .npz"),
    ],
)
def test_bad_vector_files_are_refused(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        word_vectors(str(tmp_path / name), ["walk"])


def test_vectors_come_from_a_sentence_model(monkeypatch):
    class SentenceTransformer:
        def __init__(self, name, device):
            if name != "org/tiny":
                raise OSError("no such model")

        def encode(self, words, show_progress_bar):
            return np.array([[len(word), 0] for word in words])

    fake = types.SimpleNamespace(SentenceTransformer=SentenceTransformer)
    monkeypatch.setitem(sys.modules, "sentence_transformers", fake)
    monkeypatch.delenv("USE_TF", raising=False)
    found = word_vectors("sentence-transformers:org/tiny", ["walk", "run"])
    assert os.environ["USE_TF"] == "0"
    np.testing.assert_allclose(found, [[1.6, 0], [1.2, 0]])
    with pytest.raises(InputError, match="no such model"):
        word_vectors("sentence-transformers:other", ["walk"])
    monkeypatch.setitem(sys.modules, "sentence_transformers", None)
    with pytest.raises(InputError, match=r"hiosc_jax\[text\]"):
        word_vectors("sentence-transformers:third", ["walk"])
