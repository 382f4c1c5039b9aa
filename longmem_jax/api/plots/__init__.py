"""Plain arrays become pictures. Nothing here knows a result."""
