"""The benchmark behind `scripts/bench`. Its method is in docs/performance.md."""
