"""From bytes to cells: archives, encodings, separators, numbers and dates. It knows no app's format."""
