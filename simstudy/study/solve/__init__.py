"""Finding the value of a setting, such as N, at which a measure reaches a goal."""
