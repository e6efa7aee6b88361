"""A scenario in words and figures, alone or beside a call log."""
