"""Supervised contrastive learning (Khosla et al. 2020), with the nearest neighbours as scorer."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

import hiosc_jax as hiosc


class SupCon(hiosc.Head):
    temperature: float = 0.1
    weight: float = 1.0
    views = 2

    def setup(self):
        self.project = nn.Dense(32)
        self.classify = nn.Dense(self.num_classes)

    def __call__(self, features, signal, tables):
        return {"logits": self.classify(features)}

    def loss(self, features, signal, tables, targets, train):
        labels, points = targets.labels, self.project(features)
        points /= optax.safe_norm(points, 1e-6, axis=1, keepdims=True)
        others = ~jnp.eye(len(labels), dtype=bool)
        log_probs = jax.nn.log_softmax(points @ points.T / self.temperature, where=others)
        contrast = -log_probs.mean(1, where=others & (labels[:, None] == labels))
        naming = optax.softmax_cross_entropy_with_integer_labels(self.classify(features), labels)
        return naming + self.weight * contrast


def optimiser(steps):
    schedule = optax.warmup_cosine_decay_schedule(0, 3e-3, steps // 10, steps)
    return optax.adamw(schedule, weight_decay=0.01)


def get_config():
    parts = {"head": SupCon(), "optimiser": optimiser, "scorer": "knn", "compare": ()}
    return hiosc.load_config("fcn", parts | {"window_s": 5, "train.epochs": 4})
