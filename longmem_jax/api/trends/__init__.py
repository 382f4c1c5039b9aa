"""Steps, reports and maps, for those whose question is a trend."""
