"""The retrieval benchmark: fixed cases, the entrants, and their scores."""
