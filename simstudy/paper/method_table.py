"""Every built-in method: the plain ones, and those that repeat the paper's computations."""

from simstudy.causal.methods import METHODS, MethodTable
from simstudy.paper.methods import PUBLISHED_METHODS

ALL_METHODS = MethodTable((*METHODS, *PUBLISHED_METHODS))
