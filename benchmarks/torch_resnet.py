"""A PyTorch twin of the per-sensor ResNet, with the key names of the published weights."""

import timeit
from collections.abc import Callable

import numpy as np
import torch
from torch import nn


def _conv(inputs: int, outputs: int) -> nn.Conv1d:
    return nn.Conv1d(inputs, outputs, 5, padding=2, padding_mode="circular", bias=False)


class Block(nn.Module):
    def __init__(self, features: int) -> None:
        super().__init__()
        self.bn1, self.conv1 = nn.BatchNorm1d(features), _conv(features, features)
        self.bn2, self.conv2 = nn.BatchNorm1d(features), _conv(features, features)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return x + self.conv2(self.bn2(self.conv1(self.bn1(x).relu_())).relu_())


class Blur(nn.Module):
    """Takes the quickest of three ways, as timed on its first batch: that differs by shape."""

    def __init__(self, features: int, factor: int, order: int) -> None:
        super().__init__()
        taps = (np.polynomial.Polynomial(np.ones(factor) / factor) ** (order + 1)).coef
        self.register_buffer("kernel", torch.tensor(taps).float().repeat(features, 1, 1))
        self.factor, self.padding = factor, order * (factor - 1) // 2
        self.quickest: Callable[[torch.Tensor], torch.Tensor] | None = None

    def depthwise(self, x: torch.Tensor) -> torch.Tensor:
        kernel = self.kernel[: x.shape[1]]
        return nn.functional.conv1d(x, kernel, None, self.factor, self.padding, groups=len(kernel))

    def slices(self, x: torch.Tensor) -> torch.Tensor:
        taps, padded = self.kernel[0, 0].tolist(), nn.functional.pad(x, (self.padding,) * 2)
        starts = padded.shape[-1] - len(taps) + 1
        total = padded[..., : starts : self.factor] * taps[0]
        for n, tap in enumerate(taps[1:], 1):
            total = total.add_(padded[..., n : n + starts : self.factor], alpha=tap)
        return total

    def product(self, x: torch.Tensor) -> torch.Tensor:
        return x @ self.depthwise(torch.eye(x.shape[-1])[:, None])[:, 0]

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        def seconds(way: Callable[[torch.Tensor], torch.Tensor]) -> float:
            def call() -> None:
                if (y := way(x.detach().requires_grad_(x.requires_grad))).requires_grad:
                    y.backward(y.detach())

            return min(timeit.repeat(call, number=1, repeat=3))

        self.quickest = self.quickest or min(self.depthwise, self.slices, self.product, key=seconds)
        return self.quickest(x)


class TorchResNet(nn.Module):
    """`[batch, 3, time]` to `[batch, features]`."""

    def __init__(self, layout: int = 10, width: float = 1.0) -> None:
        super().__init__()
        from hiosc_jax.models.encoders.resnet import LAYOUTS  # It loads JAX.

        self.feature_extractor, inputs = nn.Sequential(), 3
        for n, (full, blocks, factor, order) in enumerate(LAYOUTS[layout], 1):
            features = round(full * width)
            stage = nn.Sequential(
                _conv(inputs, features),
                *(Block(features) for _ in range(blocks)),
                nn.BatchNorm1d(features),
                nn.ReLU(inplace=True),
                Blur(features, factor, order),
            )
            self.feature_extractor.add_module(f"layer{n}", stage)
            inputs = features

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.feature_extractor(x).mean(-1)
