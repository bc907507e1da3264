"""Tiny parts, as a researcher would write them."""

import dataclasses

import flax.linen as nn
import jax
import jax.numpy as jnp
import optax

import hiosc_jax as hiosc


class Pooled(nn.Module):
    width: int = 8
    slope: float = 0.1

    @nn.compact
    def __call__(self, x):
        return nn.leaky_relu(nn.Dense(self.width)(x), self.slope).mean(1)


class Tempered(hiosc.Head):
    temperature: float = 1.0
    scores = ("smallness",)

    def setup(self):
        self.dense = nn.Dense(self.num_classes)

    def __call__(self, features, signal, tables):
        logits = self.dense(features) / self.temperature
        return {"logits": logits, "smallness": -jnp.abs(features).sum(1)}

    def loss(self, features, signal, tables, targets, train):
        logits = self(features, signal, tables)["logits"]
        return optax.softmax_cross_entropy_with_integer_labels(logits, targets.labels)


def jitter(key, windows, sigma=0.1):
    return windows + sigma * jax.random.normal(key, windows.shape)


def decaying(steps, rate=0.05):
    return optax.adam(lambda step: rate * (1 - step / steps))


@dataclasses.dataclass
class Farthest:
    power: float = 2.0

    def fit(self, values, labels):
        self.centre = values.mean(0)

    def score(self, values):
        return (abs(values - self.centre) ** self.power).sum(1)


def recipe(overrides=None):
    """One small network, in which only the encoder is the user's."""
    plain = {"window_s": 2.0, "train.batch_size": 16, "train.epochs": 2, "train.patience": 0}
    plain |= {"train.steps_per_epoch": 15, "train.learning_rate": 0.05, "encoder": Pooled()}
    return hiosc.load_config(hiosc.load_config(hiosc.base_config(), plain), overrides)
