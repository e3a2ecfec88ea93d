"""Sleep quality, scored and trained on the StudentLife data set. It may import `operators`."""
