"""What a model is: its autocovariances, spectrum, weights and region."""
