"""What all drawings share."""

from os import PathLike
from typing import TYPE_CHECKING, Any

from qhelm_parameters import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Users' names are text, not TeX.
PLAIN: dict[str, Any] = {"parse_math": False}
CENTRED: dict[str, Any] = {"ha": "center", "va": "center", **PLAIN}


def blank(width: float, height: float) -> "Figure":
    """A figure that needs no display. Sizes are in inches."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def saved(figure: "Figure", path: str | PathLike[str] | None) -> "Figure":
    """The figure, after writing it if there is a path."""
    if path is not None:
        try:
            figure.savefig(path, dpi=110)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
    return figure
