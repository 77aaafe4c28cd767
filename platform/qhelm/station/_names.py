"""Users' names as the identifiers that QCoDeS needs."""

import re
from collections.abc import Callable


def identifier(name: object, is_taken: Callable[[str], bool] = lambda _: False) -> str:
    """Such as `q0_drive` for "0/drive", with a number if that is taken."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", str(name)).strip("_") or "unnamed"
    chosen = stem = f"q{stem}" if stem[0].isdigit() else stem
    number = 1
    while is_taken(chosen):
        chosen = f"{stem}_{(number := number + 1)}"
    return chosen
