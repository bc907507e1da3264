"""The fitted whole: predict, stream, save and load."""

from hiosc_jax.lazy import moved

alarms = moved(f"{__name__}.alarms", "timeline.alarms", "find_alarms")
arrays = moved(f"{__name__}.arrays", "interop.arrays", "labelled_windows")
bouts = moved(f"{__name__}.bouts", "timeline.smoothing", "find_bouts")
_DISCOVERY = ("Candidate", "candidate_table", "find_candidates")
discovery = moved(f"{__name__}.discovery", "timeline.discovery", *_DISCOVERY)
estimator = moved(f"{__name__}.estimator", "interop.estimator", "OpenSetClassifier")
export = moved(f"{__name__}.export", "interop.export", "export_onnx")
