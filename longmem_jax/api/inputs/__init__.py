"""A user's arguments become checked arrays, a time axis and a model."""
