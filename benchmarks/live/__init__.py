"""What the benchmarks of live controllers share: a city, a fleet that loads them, and an audit of their answers."""
