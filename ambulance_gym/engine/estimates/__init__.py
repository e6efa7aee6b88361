"""What a dispatcher can expect, from the scenario's distributions and the present alone.

`readiness` says when and where each vehicle should next be free. `coverage` and `within_standards`
say what demand one more vehicle would cover, and `atlas` makes the tables that they look up.
"""
