"""From a study's replicates to its performance measures."""

from simstudy.study.measures.performance import MEASURES, PAPER_MEASURES
from simstudy.study.measures.summary import NUMBERS, chosen_measures, summarize_rows

__all__ = ["MEASURES", "NUMBERS", "PAPER_MEASURES", "chosen_measures", "summarize_rows"]
