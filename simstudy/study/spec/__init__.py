"""From the keys that a user gives to a checked plan of the study."""
