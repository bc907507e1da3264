"""SHARE: activities' names as words, and a decoder that spells them, for any network."""

from hiosc_jax.share.decoder import (
    Decoder,
    augment_tokens,
    constrained_decode,
    init_decoder,
    outside_labels,
    teacher_forced_loss,
)
from hiosc_jax.share.renaming import renaming_prompt
from hiosc_jax.share.tokens import tokenise
from hiosc_jax.share.vocabulary import END, START, LabelText, label_text

__all__ = [
    "END",
    "START",
    "Decoder",
    "LabelText",
    "augment_tokens",
    "constrained_decode",
    "init_decoder",
    "label_text",
    "outside_labels",
    "renaming_prompt",
    "teacher_forced_loss",
    "tokenise",
]
