"""Problems with known answers, which the benchmarks share."""
