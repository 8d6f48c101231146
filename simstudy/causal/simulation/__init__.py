"""How a causal study plugs into the runner."""
