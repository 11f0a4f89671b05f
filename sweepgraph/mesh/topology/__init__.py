"""What stays the same when the points move."""
