"""The kinds of study that the public functions and the commands hand to the runner."""

from simstudy.paper.study import CAUSAL
from simstudy.study.spec.domain import Domains
from simstudy.study.spec.general import General

DOMAINS = Domains((General(), CAUSAL))
