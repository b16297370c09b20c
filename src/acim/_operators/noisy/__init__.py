"""The transfer operator of a map of an interval with additive noise."""
