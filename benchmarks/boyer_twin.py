"""Boyer et al.'s CRNN in PyTorch, at the paper's size and rate, as a check on ours.

    python benchmarks/boyer_twin.py

It shares only the windows with the library. TRAP and ROW are unknown, over five subject folds.
"""

import numpy as np
import torch
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors
from torch import nn

import hiosc_jax as hiosc
from hiosc_jax.data.channels import GRAVITY

CLASSES = ["ABD", "ER", "FEL", "IR", "PEN"]
STEPS, BATCH = 1500, 32


class Crnn(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        blocks = [(nn.Conv1d(width, 128, 2), nn.ReLU(), nn.MaxPool1d(2)) for width in (6, 128)]
        self.convolutions = nn.Sequential(*blocks[0], *blocks[1])
        self.lstm = nn.LSTM(128, 100, num_layers=2, dropout=0.1, batch_first=True)
        self.dense = nn.Linear(100, len(CLASSES))

    def forward(self, windows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        states, _ = self.lstm(self.convolutions(windows.mT).mT)
        embedding = nn.functional.normalize(states[:, -1])
        return embedding, self.dense(embedding)


def trained(windows: torch.Tensor, labels: torch.Tensor) -> Crnn:
    network = Crnn()
    optimiser = torch.optim.Adam(network.parameters(), 1e-3)
    for rows in torch.randint(len(labels), (STEPS, BATCH)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(windows[rows])[1], labels[rows]).backward()
        optimiser.step()
    return network.eval()


def main() -> None:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    values, names, people = hiosc.labelled_windows("spar", window_s=10, step_s=1)
    values[..., :3] /= GRAVITY  # The recordings' own unit.
    windows = torch.tensor(values)
    labels = np.array([CLASSES.index(name) if name in CLASSES else -1 for name in names])
    rows = []
    for fold in range(5):
        test = (people.astype(int) - 1) % 5 == fold
        train, unknown = ~test & (labels >= 0), labels[test] < 0
        network = trained(windows[train], torch.tensor(labels[train]))
        with torch.no_grad():
            embedding, logits = map(torch.cat, zip(*map(network, windows.split(256)), strict=True))
        distances, _ = NearestNeighbors().fit(embedding[train]).kneighbors(embedding[test])
        confidence, closest = (part.numpy() for part in logits[test].softmax(1).max(1))
        aurocs = [roc_auc_score(unknown, score) for score in (distances.mean(1), -confidence)]
        right, as_pen = (closest == labels[test])[~unknown], closest[unknown] == 4
        rows.append([*aurocs, right.mean(), as_pen.mean()])
    figures = ["kNN AUROC", "softmax AUROC", "accuracy", "unknowns called PEN"]
    for name, column in zip(figures, np.transpose(rows), strict=True):
        print(f"{name}: {column.mean():.3f} +- {column.std(ddof=1):.3f}")


if __name__ == "__main__":
    main()
