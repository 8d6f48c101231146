"""Effects of a binary treatment: estimands, estimators and their working models, for simulations and analyses alike."""
