"""Monte Carlo studies of causal estimators."""
