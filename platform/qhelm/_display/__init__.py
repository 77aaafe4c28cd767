"""Platforms and timelines as tables and figures, and what all drawings share."""
