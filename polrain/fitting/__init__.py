"""From radar variables to the coefficients that retrievals need."""

from types import MappingProxyType

from polrain.fitting import catalogue
from polrain.fitting.classes import bias_by_class
from polrain.fitting.coefficients import Coefficients
from polrain.fitting.fitted import Fit
from polrain.fitting.fitter import fit
from polrain.fitting.kalogiros import refit_kalogiros
from polrain.fitting.loading import load
from polrain.fitting.printed import published
from polrain.fitting.relation import Relation
from polrain.fitting.sensitivities import sensitivity

RELATIONS = MappingProxyType(catalogue.RELATIONS)

__all__ = [
    "RELATIONS",
    "Coefficients",
    "Fit",
    "Relation",
    "bias_by_class",
    "fit",
    "load",
    "published",
    "refit_kalogiros",
    "sensitivity",
]
