"""Any table as people save it: its format, its header, and the numbers and times in its cells."""
