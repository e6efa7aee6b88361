"""What a city is: the format, its checks, and the bundled cities."""
