"""How a causal study plugs into the runner. conf/domain/causal.yaml names these classes."""
