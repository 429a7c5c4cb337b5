"""fem_id beside its peers, on the same data at the same accuracy. See docs/performance.md."""
