"""A released import path for `hiosc_jax.timeline.discovery`."""

from hiosc_jax.lazy import moved_to

__all__, __getattr__ = moved_to(
    "timeline.discovery", "Candidate", "candidate_table", "find_candidates"
)
