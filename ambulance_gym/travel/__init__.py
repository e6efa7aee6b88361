"""How long a drive takes, and where a vehicle is on its way. No other code knows.

`drives` answers kernels, `times` gives Python whole tables, and `paths` serves the pictures.
"""
