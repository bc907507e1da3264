"""Open-set activity recognition from wearable motion sensors.

Names are imported when first used, so that importing the package is quick and loads no framework.
The stub beside this file lists them, as in each subpackage that works in this way.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
