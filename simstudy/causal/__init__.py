"""Point estimators of the ATT, ATC and ATE."""
