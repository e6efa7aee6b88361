"""Observation version 2: what each choice should cost, in units that suit any city.

It reads the city and the present, never the future.
"""
