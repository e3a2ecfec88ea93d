"""Scoring the default model on labelled recordings, and training its prior.

It may import `operators`, `readers` and `replay`.
"""
