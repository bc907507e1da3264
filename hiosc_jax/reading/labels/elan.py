"""ELAN's own files (.eaf), and its tab-delimited text with a header.

Its text without a header is read in `headerless`.
"""

import dataclasses
import json
import re
from xml.etree import ElementTree

import pandas as pd

from hiosc_jax.errors import InputError, listed
from hiosc_jax.reading.labels.sheet import FILE_OFFSETS, Sheet, file_name_in, text_frame
from hiosc_jax.reading.tables.formats import TABLE_SUFFIX

_HEADER = (
    "tier",
    "annotator",
    "start",
    "end",
    "activity",
    "media",
    "linked",
    "linked offset",
    FILE_OFFSETS,
)
# The words before the dash are in ELAN's own language, and so are the letters of the format.
_NOTATIONS = {r"ss?\.ms[a-z]*": "s", r"ms[a-z]+": "ms", r"[a-z]{2}:mm:ss\.ms[a-z]*": "stopwatch"}
TIME_HEADER = re.compile(rf"(?i)(?P<what>.+) - (?P<format>{'|'.join(_NOTATIONS)}|PAL.*|NTSC.*)")


def read_eaf(text: str, name: str) -> Sheet:
    """A row for each annotation that has times, or takes them from the one that it refers to."""
    try:
        if "<!DOCTYPE" in text:  # ELAN writes none, and entities can be made to fill the memory.
            raise ElementTree.ParseError("it declares a document type")
        root = ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text))
    except ElementTree.ParseError as error:
        raise InputError(f"{name} is not a sound ELAN file ({error}). Save it again.") from error
    if root.tag != "ANNOTATION_DOCUMENT":
        raise InputError(f"{name} is XML, but not ELAN's. Export the labels as a table.")
    media, offsets_s, notes = _linked_files(root)
    if len(offsets_s) == 1:
        [(linked, offset_s)] = offsets_s.items()
        about = [media, linked, f"{offset_s}" if offset_s else "", ""]
    else:
        about = [media, "", "", json.dumps(offsets_s) if offsets_s else ""]
    spans, rows, numbers, untimed = _spans(root), [], [], 0
    annotations = [
        (tier, one) for tier in root.iter("TIER") for one in tier.findall("ANNOTATION/*")
    ]
    # Some people give each activity a tier, and leave the annotations themselves empty.
    by_tier = not any(one.findtext("ANNOTATION_VALUE", "").strip() for _, one in annotations)
    for number, (tier, annotation) in enumerate(annotations, 1):
        if (span := spans.get(annotation.get("ANNOTATION_ID", ""))) is None:
            untimed += 1
            continue
        tier_name = tier.get("TIER_ID", "")
        activity = tier_name if by_tier else annotation.findtext("ANNOTATION_VALUE", "")
        rows.append([tier_name, tier.get("ANNOTATOR", ""), *span, activity, *about])
        numbers.append(number)
    if by_tier and rows:
        notes.append("No annotation has any text, so the tiers' names were taken for activities.")
    if untimed:
        notes.append(f"Skipped annotations that have no times of their own: {untimed}.")
    roles = {role: role for role in ("start", "end", "activity")} | {"offset": "linked offset"}
    cells = text_frame(_HEADER, rows, numbers)
    remarks = frozenset([FILE_OFFSETS])
    return Sheet(
        name, cells, "ELAN", roles, "ms", remarks, tuple(notes), "annotation", bool(offsets_s)
    )


def _spans(root: ElementTree.Element) -> dict[str, tuple[str, str]]:
    """Each annotation's start and end in milliseconds. A part of a subdivision has none."""
    slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
    spans = {}
    for one in root.iter("ALIGNABLE_ANNOTATION"):
        start, end = (slots.get(one.get(f"TIME_SLOT_REF{side}")) for side in (1, 2))
        if start and end:
            spans[one.get("ANNOTATION_ID", "")] = start, end
    parents = {}
    for tier in root.iter("TIER"):
        referring = tier.findall("ANNOTATION/REF_ANNOTATION")
        divided = {one.get("ANNOTATION_REF") for one in referring if one.get("PREVIOUS_ANNOTATION")}
        for one in referring:
            if one.get("ANNOTATION_REF") not in divided:
                parents[one.get("ANNOTATION_ID", "")] = one.get("ANNOTATION_REF", "")
    while found := {
        annotation: spans[parent] for annotation, parent in parents.items() if parent in spans
    }:
        spans |= found
        parents = {
            annotation: parent for annotation, parent in parents.items() if annotation not in found
        }
    return spans


def _linked_files(root: ElementTree.Element) -> tuple[str, dict[str, float], list[str]]:
    """The video, each linked table's offset in seconds, and notes on the offsets."""
    video = next(root.iter("MEDIA_DESCRIPTOR"), ElementTree.Element(""))
    offsets_s = {}
    for link in root.iter("LINKED_FILE_DESCRIPTOR"):
        address, origin = link.get("LINK_URL", ""), link.get("TIME_ORIGIN", "0")
        if TABLE_SUFFIX.search(address):
            is_number = re.fullmatch(r"-?\d{1,18}", origin)
            offsets_s[file_name_in(address)] = int(origin) / 1000 if is_number else 0.0
    notes = []
    if any(offsets_s.values()):
        each = listed(f"{offset_s} s for {name}" for name, offset_s in offsets_s.items())
        notes.append(
            f"The linked signal has an offset of {each}, which was added to the times. "
            "--label_offset overrules that."
        )
    elif not offsets_s and video.get("TIME_ORIGIN", "0") != "0":
        notes.append(
            "The video has an offset in ELAN. The zero of its timeline was taken for the "
            "recording's first sample; --label_offset moves it."
        )
    return file_name_in(video.get("MEDIA_URL", "")), offsets_s, notes


def _notation(written: str) -> str:
    """Empty for frames, which cannot be read without their rate."""
    return next((one for form, one in _NOTATIONS.items() if re.fullmatch(form, written, re.I)), "")


def _place_in_export(header: str) -> int:
    """0 for a begin time or a name that is not known, 1 for an end, and 2 for a duration."""
    if re.match(r"(?i)dur|dauer|duur", header):
        return 2
    return int(bool(re.search(r"(?i)\b(end|eind|fin)", header)))


def from_text_export(sheet: Sheet) -> Sheet | None:
    """For the export with a column for each tier; None if the header is not ELAN's."""
    formats: dict[str, list[str]] = {}
    for name in sheet.cells:
        if parts := TIME_HEADER.fullmatch(name):
            formats.setdefault(_notation(parts["format"]), []).append(name)
    if not formats:
        return None
    chosen = next((one for one in _NOTATIONS.values() if one in formats), None)
    if chosen is None or len(formats[chosen]) < 2:
        raise InputError(
            f"{sheet.name} lacks times that can be read. Export it from ELAN again, with the begin "
            "and end times as ss.msec."
        )
    # The begin time comes first, unless somebody has moved the columns.
    start, second, *_ = sorted(formats[chosen], key=_place_in_export)
    is_duration = _place_in_export(second) == 2
    timing = [name for names in formats.values() for name in names]
    cells = sheet.cells.drop(columns=[name for name in timing if name not in (start, second)])
    roles = {"start": start, "duration" if is_duration else "end": second}
    about = [
        name for name in cells if re.fullmatch(r"(?i)file( ?(path|name))?|tier|participant", name)
    ]
    tiers = [name for name in cells if name not in (*about, start, second)]
    cells = cells.rename(columns={name: f"ELAN {name}" for name in about if name.lower() != "tier"})
    if "tier" in map(str.lower, about) or not tiers:
        roles |= {"activity": tiers[0]} if tiers else {}
    else:
        parts_by_tier = [
            cells.drop(columns=tiers).assign(tier=tier, activity=cells[tier])[cells[tier] != ""]
            for tier in tiers
        ]
        cells, roles["activity"] = pd.concat(parts_by_tier).sort_index(kind="stable"), "activity"
    return dataclasses.replace(sheet, cells=cells, kind="ELAN", roles=roles, notation=chosen)
