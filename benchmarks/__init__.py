"""Speed and honesty benchmarks. `python -m benchmarks` runs them all."""
