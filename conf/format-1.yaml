# How results of format 1 are read today.
domain: causal
# Format 1 stored these methods under the id of another, whose computation has since been corrected.
ids:
  tmle_published:
    simstudy.variance.influence_curve.tmle: simstudy.paper.methods.tmle_published
