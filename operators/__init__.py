"""Values in, values out: events, windows, features, models and reports. No socket, file or clock.

It may import numpy, river and orjson. `pipeline` is its outline.
"""
