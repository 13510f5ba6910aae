"""The brokers, Prometheus and fogfleet itself as processes on loopback, for `make`, the tests and the benchmarks."""
