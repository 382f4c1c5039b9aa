"""What is asked of a record: its summary, predictions, tests and stored form."""
