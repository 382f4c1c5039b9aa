"""The algebra that the likelihoods share. Nothing here has a name of its own for a user."""
