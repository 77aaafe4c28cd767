"""From the input of `execute` to its results: planning a run, and carrying it out."""
