"""Translates what an earlier release stored into today's format, so that nothing else need know."""

from typing import Any

from hiosc_jax.background.network import context_stride
from hiosc_jax.background.own import likeness_scale
from hiosc_jax.data.windows import WindowSpec
from hiosc_jax.own_parts import upgrade_own_parts
from hiosc_jax.scoring.calibration import Calibration, Scale
from hiosc_jax.settings import BEFORE_WEAR_SETTINGS

Content = dict[str, Any]
# What each oddity counted for in the third format.
_ODDITY_WEIGHT = 4.0


def _from_first(manifest: Content, arrays: Content) -> None:
    manifest |= {"shortest_s": 0.0, "whole_s": 0.0, "person_rates": [], "wearer": None}
    manifest["class_offsets"] = [0.0] * len(manifest["classes"])


def _from_second(manifest: Content, arrays: Content) -> None:
    manifest |= {"background": None, "held_out": None, "bridge_s": 0.0}
    manifest["config"] = BEFORE_WEAR_SETTINGS | manifest["config"]
    if manifest["wearer"]:
        manifest["wearer"]["spares_twins"] = False


def _standardising(centre: float, spread: float, weight: float) -> Scale:
    return Scale(weight / spread, -weight * centre / spread)


def _folds_of_third(manifest: Content) -> None:
    """Every network voted, unless the last was refitted. A term's scorers began at fold 0."""
    numbers = list(range(len(manifest["folds"])))
    refitted = numbers[-1:] if manifest["config"]["members"].get("refit") else []
    scoring = numbers[: len(numbers) - len(refitted)]
    count = max(len(scoring), *(term["scorers"] for term in manifest["terms"]))
    manifest["voters"] = refitted or scoring
    manifest["scoring"] = [n if n in scoring else None for n in range(count)]
    for term in manifest["terms"]:
        scale = term["scale"]
        term["scale"] = (
            Scale() if scale is None else _standardising(scale[0], scale[1], term["weight"])
        )
        term["scorers"] = list(range(term["scorers"]))


def _background_of_third(manifest: Content, spread: float) -> Content:
    facts = manifest["background"]
    scales, spec = (
        facts["scales"],
        WindowSpec(*(manifest[k] for k in ("window_s", "step_s", "rate_hz"))),
    )
    limits = {name: scales[name] for name in ("strangeness", "plain_odds", "odds", "window_odds")}
    limits |= {"novelty": scales["novelty"] if scales["saw_edges"] else None, "overrules": True}
    oddities = [
        _standardising(mean, deviation, _ODDITY_WEIGHT * spread)
        for mean, deviation in zip(*scales["oddities"], strict=True)
    ]
    return facts | {"stride": context_stride(spec), "oddity_scales": oddities, "limits": limits}


def _from_third(manifest: Content, arrays: Content) -> None:
    manifest.setdefault("dense_starts", 6)
    upgrade_own_parts(manifest["config"])
    if "probe" in arrays:
        arrays["probe"] = {"embedding": arrays["probe"]}
    _folds_of_third(manifest)
    plain = arrays["calibration_scores"]
    spread, rate = Calibration(plain).spread, manifest["config"]["false_alarm_rate"]
    arrays["window_scores"] = arrays.get("background", {}).get("window_scores", plain)
    arrays.setdefault("moment_scores", arrays["window_scores"])
    facts = manifest["revisions"] = {}
    revisions = arrays["revisions"] = {}
    if stick := arrays.get("yardstick"):
        stick.setdefault("other_trial_share", 1.0)
    if wearer := manifest["wearer"]:
        facts["wearer"] = wearer
        revisions["wearer"] = {"yardstick": stick, "examples": arrays["examples"]}
        if not wearer["calibrated"]:
            del arrays["yardstick"]
    if manifest["background"]:
        facts["background"] = _background_of_third(manifest, spread)
        revisions["background"] = arrays["background"]
    if len(places := arrays.get("own_background", ())):
        facts["own_background"] = {
            f"{level}_scale": likeness_scale(Calibration(arrays[f"{level}_scores"]), rate, spread)
            for level in ("window", "moment")
        }
        revisions["own_background"] = {
            "places": places,
            **arrays["revisions"]["wearer"]["yardstick"],
        }


def upgrade(manifest: Content, arrays: Content) -> None:
    """Brings both to today's format, in place."""
    for step in (_from_first, _from_second, _from_third)[manifest["format_version"] - 1 :]:
        step(manifest, arrays)
