"""Comparing policies: the benchmark and its report, the leaderboard, tuning and speed."""
