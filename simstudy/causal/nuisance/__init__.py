"""Models of the propensity score and of the outcome. Each fits, predicts, and may add its term to the influence."""
