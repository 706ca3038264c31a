"""`--timings`."""
