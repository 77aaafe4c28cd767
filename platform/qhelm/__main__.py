"""`python -m qhelm` is the `qhelm` command."""

from ._cli import main

main()
