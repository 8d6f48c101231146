"""Standard errors and intervals for a weighted statistic. It knows nothing of treatment."""
