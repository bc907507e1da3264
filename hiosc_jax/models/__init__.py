"""Flax layers, encoders and heads."""

from hiosc_jax.lazy import moved

_LABELS = ("END", "START", "LabelText", "label_text", "renaming_prompt", "tokenise")
labels = moved(f"{__name__}.labels", "share", *_LABELS)
