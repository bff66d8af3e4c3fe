"""The benchmark that `make bench` runs. It measures the speed targets in docs/reference/performance.md."""
