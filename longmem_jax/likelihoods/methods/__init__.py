"""One file for each likelihood that a user can name."""
