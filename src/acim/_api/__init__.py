"""The public functions and results, which tie the other layers together."""
