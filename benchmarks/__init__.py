"""Benchmarks, and the comparison with other tools. docs/performance.md has the commands and the figures."""
