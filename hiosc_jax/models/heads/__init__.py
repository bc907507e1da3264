"""Heads, by the names that recipes use, and their losses and decoding for any network."""

from hiosc_jax.models.heads.base import Head, Targets
from hiosc_jax.models.heads.hierarchical import HierarchyHead
from hiosc_jax.models.heads.label_sequence import LabelSequenceHead
from hiosc_jax.models.heads.label_variants import EmbeddingRegressionHead, MultiLabelHead
from hiosc_jax.models.heads.opennet import OpenNetHead, ii_loss
from hiosc_jax.models.heads.softmax import SoftmaxHead, entropy_regularised_loss
from hiosc_jax.models.heads.vae import VaeHead, reconstruction_error, vae_loss
from hiosc_jax.share.decoder import Decoder, augment_tokens, constrained_decode, teacher_forced_loss

__all__ = [
    "HEADS",
    "Decoder",
    "Head",
    "Targets",
    "augment_tokens",
    "constrained_decode",
    "entropy_regularised_loss",
    "ii_loss",
    "reconstruction_error",
    "teacher_forced_loss",
    "vae_loss",
]

HEADS: dict[str, type[Head]] = {
    "embedding_regression": EmbeddingRegressionHead,
    "hierarchy": HierarchyHead,
    "label_sequence": LabelSequenceHead,
    "multi_label": MultiLabelHead,
    "opennet": OpenNetHead,
    "softmax": SoftmaxHead,
    "vae": VaeHead,
}
