from . import metrics as metrics
from . import significance as significance
from .api import evaluate as evaluate
from .api import sweep as sweep
from .attribution import integrated_gradients as integrated_gradients
from .keeping import RunEmbeddings as RunEmbeddings
from .results import Evaluation as Evaluation
from .results import load_evaluation as load_evaluation
