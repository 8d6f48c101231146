"""Any Monte Carlo study. It knows nothing of treatment: that reaches it as a user's components do."""
