"""NumPy scorers, which say how unknown a row of logits or features is, and their calibration."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
