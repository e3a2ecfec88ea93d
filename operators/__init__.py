"""Values in, values out: events, windows, features, models and reports. No socket, file or clock."""
