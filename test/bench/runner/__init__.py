"""Runs the benchmark's workloads and prints their figures. Start it with scripts/bench."""
