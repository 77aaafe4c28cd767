"""The emulator's inner loops, compiled by Numba.

`cutting` turns a score into a tree of operations on distinct stretches of time, `stepping`
divides the stretches into steps, and `unitaries` solves each step. `evolution` then carries
density matrices through the tree, and `vectors` state vectors. `ringing` is the resonator.
"""
