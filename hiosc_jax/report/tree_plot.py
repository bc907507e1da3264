"""Draws the tree of activities."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from hiosc_jax.errors import InputError, listed
from hiosc_jax.hierarchy.tree import Tree
from hiosc_jax.report.figures import literal, new_figure
from hiosc_jax.report.style import UNKNOWN_COLOUR, class_colours, percent_text, shortened
from hiosc_jax.report.summary import seconds_by
from hiosc_jax.timeline.bouts import as_timeline, is_background
from hiosc_jax.timeline.smoothing import check_timeline

__all__ = ["plot_tree"]

_LEAST_WRITTEN_SHARE = 0.05
_BRANCH_COLOUR = "#9aa3af"


def _places(tree: Tree) -> np.ndarray:
    """`[nodes, (x, y)]`. Levels are evenly spaced, since true heights crowd the early merges."""
    places = np.zeros((len(tree.parents), 2))
    pending, row = [len(tree.parents) - 1], 0
    while pending:
        node = pending.pop()
        pending += reversed(tree.children(node))
        if node < len(tree.classes):
            places[node, 1], row = row, row + 1
    for node in range(len(tree.classes), len(tree.parents)):
        below = places[list(tree.children(node))]
        places[node] = below[:, 0].min() - 1, (below[:, 1].min() + below[:, 1].max()) / 2
    return places / (max(-places[-1, 0], 1), 1)


def _unknown_shares(tree: Tree, timeline: pd.DataFrame) -> dict[int, float]:
    check_timeline(timeline, "resembles")
    seconds = seconds_by(timeline[~is_background(timeline)], "resembles", "unknown")
    if strangers := [name for name in seconds if name not in tree.node_names]:
        raise InputError(
            f"The timeline resembles {listed(strangers, 3)}, which this tree lacks. Pass the tree "
            "of the model that made the timeline."
        )
    return {tree.node_names.index(name): s / sum(seconds.values()) for name, s in seconds.items()}


def plot_tree(tree: Tree, timeline: pd.DataFrame | None = None) -> Figure:
    """The tree, with its root on the left.

    Args:
      tree: A model's `tree`.
      timeline: Bouts or windows. A disc then shows the share of unknown time stopping at each node.
    """
    places, leaves = _places(tree), len(tree.classes)
    figure = new_figure(4.6, 0.3 + leaves * (0.42 if leaves <= 10 else 0.3))
    axes = figure.add_subplot(xlim=(-1.1, 0.13), ylim=(leaves - 0.4, -0.6))
    axes.set_axis_off()
    for (x, y), parent in zip(places, tree.parents[:-1], strict=False):
        fork_x, fork_y = places[parent]
        axes.plot(
            [x, fork_x, fork_x], [y, y, fork_y], color=_BRANCH_COLOUR, linewidth=1.2, zorder=1
        )
    margin = axes.get_yaxis_transform()
    for (_, y), (name, colour) in zip(places, class_colours(tree.classes).items(), strict=False):
        axes.plot([0, 0.13], [y, y], color=_BRANCH_COLOUR, linewidth=1.2, zorder=0)
        axes.scatter(1, y, 70, colour, marker="s", linewidths=0, transform=margin, clip_on=False)
        axes.text(
            1.05, y, shortened(name, 26), transform=margin, va="center", **literal(fontsize=10)
        )
    shares = {} if timeline is None else _unknown_shares(tree, as_timeline(timeline))
    for node, share in shares.items():
        x, y = places[node]
        written = share >= _LEAST_WRITTEN_SHARE
        area = 430 + 400 * share if written else 20 + 1500 * share
        axes.scatter(x, y, area, UNKNOWN_COLOUR, edgecolors="white", clip_on=False)
        if written:
            look = literal(color="white", fontsize=7.5)
            axes.text(x, y, percent_text(share), ha="center", va="center_baseline", **look)
    return figure
