"""Trust models that score a set of ratings, with no node and no network."""

from .catalogue import make_model, model_names, register_model
from .interface import Model, Score
from .parameters import parameter
from .scoring import score

__all__ = ["Model", "Score", "make_model", "model_names", "parameter", "register_model", "score"]
