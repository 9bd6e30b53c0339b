"""The simulator: true world, plants, the closed loop, pictures and benchmarks."""
