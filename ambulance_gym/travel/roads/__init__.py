"""Fastest routes on a road network, exact and with no table of all pairs.

`index` makes the tables once: `chains` joins the arcs between junctions, `labels` gives each
junction its hub labels, and `nearest` sorts the nodes into a tree. `routing` then times a drive
by `meeting` two labels, and `destinations` keeps the times to stations and hospitals. `routes` lays
a drive out, and `following` finds the vehicles on theirs.
"""
