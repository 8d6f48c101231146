"""Treatment effects from a user's own data."""
