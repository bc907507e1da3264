"""Proposes a `--columns` flag for a table whose columns could not be told."""

import re
from collections.abc import Sequence

from hiosc_jax.data.channels import AXES, UNITS
from hiosc_jax.errors import listed
from hiosc_jax.reading.columns.names import meaning_of
from hiosc_jax.reading.columns.unnamed import guess_names, holds_gravity
from hiosc_jax.reading.tables.table import Block, Table


def _numbered_axes(header: Sequence[str]) -> dict[int, str]:
    """Channels for columns such as ACC_0 to ACC_2, or gyro1 to gyro3."""
    stems: dict[str, list[int]] = {}
    for at, name in enumerate(header):
        stems.setdefault(re.sub(r"\d(?=\W*$)", " x", name), []).append(at)
    return {
        at: meaning.channel[:-1] + axis
        for stem, columns in stems.items()
        if len(columns) == len(AXES) and (meaning := meaning_of(stem)).kind in UNITS
        for at, axis in zip(sorted(columns, key=header.__getitem__), AXES, strict=True)
    }


def naming_advice(table: Table, first: Block) -> str:
    """A proposal keeps whatever the header names, and says which columns it leaves out."""
    names, _ = guess_names(first)
    advice = f"Name all {len(names)} columns in order, with - for one to leave out"
    if numbered := _numbered_axes(table.header):
        names = [
            numbered.get(at, "time" if name == "time" else "-") for at, name in enumerate(names)
        ]
    elif not ("acc_x" in names or ("x" in names and holds_gravity(first, names.index("x")))):
        return f"{advice}: --columns takes names such as time, acc_x, gyro_z and activity."
    names = [f"acc_{name}" if name in AXES else name.partition(" ")[0] for name in names]
    for at, written in enumerate(table.header):
        if names[at] == "-" and (role := meaning_of(written).role) and role not in names:
            names[at] = role
    rate = "" if "time" in names else ", and the rate as --rate_hz"
    proposal = f"{advice}. Going by their numbers, pass --columns={','.join(names)}{rate}."
    left_out = [
        table.header[at] or f"column {at + 1} ({str(first.columns[at][0]).strip()[:20]})"
        for at, name in enumerate(names)
        if name == "-"
    ]
    if not left_out:
        return proposal
    return (
        f"{proposal} That leaves out {listed(left_out, 12)}. If one of those is a sensor, the "
        "activity or the subject, write its name in place of its dash."
    )
