"""Live sleep and wake detection from phone sensors."""

__version__ = "0.1.0"
