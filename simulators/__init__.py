"""Recordings, simulated sleepers, replay, evaluation and training."""
