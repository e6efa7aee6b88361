"""Experiments with Ambulance Gym: benchmarks, tuning, training and the command line."""

from ambulance_training.benchmarking.benchmark import PolicyError, benchmark
from ambulance_training.running.seeds import training_seed, validation_seed

__all__ = ["PolicyError", "benchmark", "training_seed", "validation_seed"]
