"""The published methods side by side, on the same recordings.

It may import `operators`, `evaluation`, `readers` and `replay`.
"""
