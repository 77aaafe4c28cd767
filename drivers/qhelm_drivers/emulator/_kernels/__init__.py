"""The emulator's inner loops, compiled by Numba.

`cutting` turns a score into a tree of operations on distinct stretches of time, and
`evolution` carries a density matrix through that tree.
"""
