"""SHARE's embedding-level augmentation: pretrained vectors for just the words that labels use."""

import functools
import gzip
import itertools
import os
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hiosc_jax.errors import InputError, import_extra, listed
from hiosc_jax.share.notices import warn_once
from hiosc_jax.share.tokens import folded

_MODEL_PREFIX = "sentence-transformers:"
_FORMS = (
    "GloVe or word2vec text (a word and its numbers on each line; .gz will do), or an .npz file "
    "with the arrays `words` and `vectors`, or with one array for each word"
)

# A source's word, and a function that reads its vector: most are never needed.
_Entry = tuple[str, Callable[[], np.ndarray]]


def _is_number(text: bytes) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _parsed(numbers: bytes, width: int, line_number: int) -> np.ndarray:
    fields = numbers.split()
    if len(fields) != width or not all(map(_is_number, fields)):
        raise ValueError(f"line {line_number} is not a word and {width} numbers")
    return np.array(list(map(float, fields)))


def _text_entries(path: Path) -> Iterator[_Entry]:
    with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
        first = file.readline().removeprefix(b"\xef\xbb\xbf")
        fields = first.split()
        has_header = len(fields) == 2 and all(map(bytes.isdigit, fields))  # word2vec's sizes
        width = int(fields[1]) if has_header else len(fields) - 1
        if width < 1:
            raise ValueError("line 1 is not a word and its numbers")
        lines = enumerate(itertools.chain([b"" if has_header else first], file), 1)
        for number, line in lines:
            parts = line.split(maxsplit=1)
            if len(parts) < 2:
                continue
            read = functools.partial(_parsed, parts[1], width, number)
            if number <= 2:  # Refuses another format at once, rather than after gigabytes.
                read()
            # Some of GloVe's entries, such as `at name@domain.com`, hold a space.
            if _is_number(parts[1].split(maxsplit=1)[0]):
                yield parts[0].decode(errors="replace"), read


def _npz_entries(path: Path) -> Iterator[_Entry]:
    if not zipfile.is_zipfile(path):
        raise ValueError("it is not an .npz archive")
    with np.load(path, allow_pickle=False) as stored:
        if {"words", "vectors"} <= set(stored):
            words, vectors = stored["words"].astype(str), stored["vectors"]
            if words.ndim != 1 or vectors.shape[:-1] != words.shape:
                raise ValueError(f"`words` has shape {words.shape} and `vectors` {vectors.shape}")
            for row, word in enumerate(words.tolist()):
                yield word, functools.partial(vectors.__getitem__, row)
        else:
            yield from ((word, functools.partial(stored.__getitem__, word)) for word in stored)


def _matching(entries: Iterable[_Entry], words: set[str]) -> dict[str, np.ndarray]:
    """Prefers a word's exact spelling to the first in another case; stops once it has them all."""
    found: dict[str, np.ndarray] = {}
    inexact = set(words)
    for spelling, read in entries:
        word = folded(spelling)
        if word in inexact and (word == spelling or word not in found):
            vector = found[word] = np.array(read(), np.float32)
            if vector.ndim != 1 or not np.isfinite(vector).all() or not vector.any():
                raise ValueError(f"{spelling!r} is not one row of finite numbers, or is all zeros")
            inexact.discard(spelling)
            if not inexact:
                break
    return found


def _file_vectors(path: Path, words: set[str]) -> dict[str, np.ndarray]:
    try:
        entries = _npz_entries(path) if path.suffix == ".npz" else _text_entries(path)
        return _matching(entries, words)
    except (ValueError, EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"Cannot read the vectors {path}: {error}. Use {_FORMS}.") from error


@functools.lru_cache(maxsize=1)
def _sentence_model(name: str) -> Any:
    # Transformers 4 would load our TensorFlow, and then refuse the Keras 3 that comes with it.
    os.environ.setdefault("USE_TF", "0")
    library = import_extra("sentence_transformers", "text")
    try:
        return library.SentenceTransformer(name, device="cpu")  # The accelerator is JAX's.
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot load the sentence-transformers model {name!r}: {error}. Check head.vectors."
        ) from error


def _model_vectors(name: str, words: set[str]) -> dict[str, np.ndarray]:
    ordered = sorted(words)
    vectors = _sentence_model(name).encode(ordered, show_progress_bar=False)
    return dict(zip(ordered, np.asarray(vectors, np.float32), strict=True))


@functools.lru_cache(maxsize=8)
def _looked_up(*version: object) -> dict[str, np.ndarray | None]:
    """What one version of a source has answered so far, None for a word that it lacks."""
    return {}


def word_vectors(source: str, words: Sequence[str]) -> np.ndarray:
    """`[words, width]` with a root mean square of 1; zeros for a word that `source` lacks.

    `source` is a file, or `sentence-transformers:MODEL`. It is asked for each word only once.
    """
    if source.startswith(_MODEL_PREFIX):
        look_up = functools.partial(_model_vectors, source.removeprefix(_MODEL_PREFIX))
        known = _looked_up(source)
    elif (path := Path(source).expanduser()).is_file():
        look_up = functools.partial(_file_vectors, path)
        known = _looked_up(path.resolve(), path.stat().st_mtime_ns, path.stat().st_size)
    else:
        raise InputError(
            f"The setting head.vectors is {source!r}, which is not a file. Give "
            f"{_MODEL_PREFIX}MODEL or the path of {_FORMS}."
        )
    if new := set(words) - known.keys():
        known.update(dict.fromkeys(new) | look_up(new))
    found = {word: vector for word in words if (vector := known[word]) is not None}
    widths = sorted({len(vector) for vector in found.values()})
    if not found:
        raise InputError(
            f"{source} has a vector for none of the words {listed(words)}. Use vectors of the "
            "labels' language, or rename the activities with head.names."
        )
    if len(widths) > 1:
        raise InputError(f"{source} holds vectors of widths {listed(widths)}. Make them equal.")
    if missing := [word for word in words if word not in found]:
        warn_once(f"{source} has no vector for {listed(missing)}.")
    scale = np.sqrt(np.mean(np.square(list(found.values()), dtype=float)))
    return np.array([found.get(word, np.zeros(widths[0])) / scale for word in words], np.float32)
