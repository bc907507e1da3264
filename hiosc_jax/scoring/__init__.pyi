from .base import Scorer as Scorer
from .calibration import p_values as p_values
from .registry import SCORERS as SCORERS
from .registry import load_scorer as load_scorer
from .registry import make_scorer as make_scorer
from .registry import save_scorer as save_scorer
