"""Maps of an interval with additive noise."""

from acim._analysis.noisy.regime import analyse_with_noise

__all__ = ["analyse_with_noise"]
