"""A released import path for `hiosc_jax.share`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to(
    "share", "END", "START", "LabelText", "label_text", "renaming_prompt", "tokenise"
)
