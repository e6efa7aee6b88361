"""What the columns of a call log, or of a list of places, mean."""
