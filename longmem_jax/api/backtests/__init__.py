"""Models against each other, by their forecasts from each origin in turn."""
