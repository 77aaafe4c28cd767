"""The `demo` command."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from ._demo_run import PLOT_NAME, SIGMAS, Comparison, run_demo
from ._output import JsonFlag, print_counts, print_json, print_table, remark, say

_SHOWN_AS = {"Hz": (1e-6, ".5f", " (MHz)"), "ns": (1e-3, ".1f", " (µs)"), "": (1, ".5f", "")}


def demo(
    out: Annotated[
        Path | None, typer.Option(help="A new or empty folder; by default qhelm-demo.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Calibrate an emulated two-qubit chip, compare with the truth, and make a Bell state."""
    names = (Path("qhelm-demo" if n == 1 else f"qhelm-demo-{n}") for n in count(1))
    folder = out or next(name for name in names if not name.exists())
    if not as_json:
        remark("Calibrating transmon2. The first run after installing compiles the emulator.")
    findings, bell = run_demo(folder)
    files = {"parameters": folder / "parameters.json", "plot": folder / PLOT_NAME}
    if as_json:
        fits = [each._asdict() for each in findings]
        print_json({"folder": folder, **files, "fits": fits, "counts": bell})
        return
    header = ["qubit", "quantity", "before", f"fitted ± {SIGMAS} sigma", "true", "agrees"]
    print_table("Rabi, Ramsey and T1 on transmon2", header, map(_row, findings))
    say(f"New parameters: {files['parameters']}\nPlot: {files['plot']}\n")
    print_counts("A Bell state with the new parameters", bell)
    say("For the whole bring-up, with a report: qhelm calibrate --platform transmon2 --out DIR")


def _row(finding: Comparison) -> list[str]:
    scale, style, unit = _SHOWN_AS[finding.unit]

    def shown(value: float | None) -> str:
        return "" if value is None else format(value * scale, style)

    return [
        str(finding.qubit),
        finding.quantity + unit,
        shown(finding.before),
        f"{shown(finding.fitted)} ± {shown(finding.error)}",
        shown(finding.true),
        "yes" if abs(finding.fitted - finding.true) <= finding.error else "NO",
    ]
