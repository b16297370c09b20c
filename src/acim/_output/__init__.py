"""Pictures, JSON and CSV."""
