"""The `rb` command."""

from collections.abc import Callable
from contextlib import nullcontext
from enum import StrEnum
from functools import partial
from math import hypot, nan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from qhelm_parameters import InputError

from .._platform import Platform
from .._runcard import create_platform
from ._circuits import GateSet, check_plot
from ._output import JsonFlag, print_json, print_table, remark, say

if TYPE_CHECKING:
    from ..benchmarking import RBData, RBDesign, RBFit


_DATA = "data.json"


class Kind(StrEnum):
    """The protocol."""

    mirror = "mirror"
    direct = "direct"
    clifford = "clifford"


class Convention(StrEnum):
    """Which infidelity the error rate is."""

    entanglement = "entanglement"
    average = "average"


def _option(text: str, panel: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, show_default=False)


_design, _layers = partial(_option, panel="Design"), partial(_option, panel="Layers")
_running, _output = partial(_option, panel="Run"), partial(_option, panel="Fit and output")


def rb(
    platform: Annotated[str | None, _running("A runcard's name or folder.")] = None,
    device: Annotated[str | None, _running("Noise to simulate, as for qhelm run.")] = None,
    kind: Annotated[Kind | None, _design("By default mirror.")] = None,
    qubits: Annotated[
        list[str] | None,
        _design("As in 0,1; by default all. Repeat it for simultaneous Clifford RB."),
    ] = None,
    depths: Annotated[str | None, _design("As in 0,4,16; by default found by trial.")] = None,
    circuits: Annotated[int | None, _design("At each depth; by default 20.")] = None,
    interleave: Annotated[
        str | None, _design("A gate, as in cz or gpi2:0, for Clifford RB.")
    ] = None,
    gates: Annotated[
        list[str] | None, _design("A gate to draw from; in Clifford RB the entangler. Repeatable.")
    ] = None,
    gate_set: GateSet = None,
    seed: Annotated[
        int | None, _design("Fixes circuits, simulation and errors; by default 0.")
    ] = None,
    density: Annotated[float | None, _layers("Edge grab: the share of qubits in pairs.")] = None,
    mean_gates: Annotated[float | None, _layers("Edge grab: two-qubit gates in a layer.")] = None,
    elimination: Annotated[float | None, _layers("Qubit elimination: its probability.")] = None,
    sets: Annotated[str | None, _layers('Compatible sets, as JSON: [[["cz", [0, 1]]]].')] = None,
    weights: Annotated[str | None, _layers("Of the sets, as in 1,3.")] = None,
    keep: Annotated[float | None, _layers("The probability of each gate of a set.")] = None,
    shots: Annotated[int | None, _running("By default the runcard's, or 1000.")] = None,
    batch: Annotated[
        int | None, _running("The most circuits that a platform gets at once.")
    ] = None,
    method: Annotated[str | None, _running("For --device: auto, aer or stim.")] = None,
    load: Annotated[Path | None, _running("A design to run, or data to fit again.")] = None,
    design_only: Annotated[
        bool, _option("Write design.json to --out, and run nothing.", "Run", "--design-only")
    ] = False,
    convention: Annotated[
        Convention, _output("By default entanglement.")
    ] = Convention.entanglement,
    free_asymptote: Annotated[
        bool, _option("Fit the asymptote too.", "Fit and output", "--free-asymptote")
    ] = False,
    out: Annotated[Path | None, _output("A folder for the data, pyGSTi's text and a plot.")] = None,
    plot: Annotated[Path | None, _output("Draw the decay in this file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure an error rate by randomized benchmarking. Exits with 1 if no fit is supported."""
    from ..benchmarking import RBData, RBDesign
    from ..benchmarking._plot import overview
    from ._rb_design import designer, flags, numbers

    layers = _given(density=density, mean_gates=mean_gates, elimination=elimination, sets=sets)
    layers |= _given(weights=weights, keep=keep)
    asked = _given(kind=kind, qubits=qubits, depths=depths, circuits=circuits, gates=gates)
    asked |= _given(interleave=interleave, gate_set=gate_set) | layers
    running = _given(nshots=shots, batch=batch, method=method)
    if load is not None and asked:
        raise InputError(f"--load takes the design from its file; leave out {flags(asked)}")
    if design_only and (depths is None or out is None):
        raise InputError("--design-only needs --depths and --out")
    if platform is not None and method is not None:
        raise InputError("--method chooses a simulator, so it goes with --device")
    if device is not None and batch is not None:
        raise InputError("--batch divides the pulses of a run, so it goes with --platform")
    refit = load is not None and platform is None and device is None
    if refit and (unused := _given(shots=shots, batch=batch, method=method, seed=seed)):
        raise InputError(
            f"stored data are only fitted; leave out {flags(unused)}, or run them again"
        )
    if out is not None:
        _check_folder(out, design_only, load if refit else None)
    check_plot(plot, out)
    if load is not None and refit:
        data = RBData.load(load)
    elif load is not None:
        data = RBDesign.load(load).run(_target(platform, device, False), seed=seed, **running)
    else:
        target = _target(platform, device, design_only)
        protocol = designer(target, kind or Kind.mirror, asked, layers)
        design = partial(protocol, ncircuits=20 if circuits is None else circuits, seed=seed or 0)
        if depths is None:
            data = _by_trial(design, target, running)
        elif design_only and out is not None:
            path = design(numbers("--depths", depths, int)).dump(out / "design.json")
            print_json({"path": path}) if as_json else say(f"Wrote {path}")
            return
        else:
            data = design(numbers("--depths", depths, int)).run(target, **running)
    try:
        fits = data.fits(convention=convention.value, free_asymptote=free_asymptote or None)
        print_json(_document(data, fits)) if as_json else _describe(data, fits)
    finally:
        # Not even a closed pipe may lose the counts.
        if out is not None:
            data.dump(out / _DATA)
    if out is not None:
        data.to_pygsti(out / "pygsti.txt")
        overview(fits, out / "decay.png")
        remark(f"Wrote {_DATA}, pygsti.txt and decay.png in {out}")
    if plot is not None:
        overview(fits, plot)
    if not all(fit.supported for fit in fits):
        raise typer.Exit(1)


def _given(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _target(platform: str | None, device: str | None, design_only: bool) -> Any:
    if platform is not None and device is None:
        return create_platform(platform)
    if platform is not None or device is None:
        raise InputError("give either --platform to play pulses or --device to simulate noise")
    if design_only:
        return device
    from ..noise import noisy_spec

    return noisy_spec(device)


def _by_trial(design: Callable[..., "RBDesign"], target: Any, running: dict[str, Any]) -> "RBData":
    from ..benchmarking._pilot import TRIAL_CIRCUITS, chosen_depths

    # Whatever is wrong with the design shows before anything connects.
    design([0])
    with target if isinstance(target, Platform) else nullcontext():
        trial = partial(design, ncircuits=TRIAL_CIRCUITS)
        depths = chosen_depths(lambda tried: trial(tried).run(target, **running))
        remark(f"Depths found by trial: {', '.join(map(str, depths))}")
        return design(depths).run(target, **running)


def _check_folder(out: Path, design_only: bool, refitted: Path | None) -> None:
    """A long run must neither end in a name that cannot be written nor replace earlier counts."""
    if any(each.exists() and not each.is_dir() for each in (out, *out.parents)):
        raise InputError(f"--out must be a folder, but {out} is a file or lies in one")
    stored = out / _DATA
    if stored.exists() and not design_only and (refitted or out).resolve() != stored.resolve():
        raise InputError(f"{stored} holds the counts of another run; choose another --out")


def _document(data: "RBData", fits: list["RBFit"]) -> dict[str, Any]:
    design = data.design
    own = [
        fit.to_dict()
        | {"gates_per_step": design.gates_per_step(fit.qubits) if design.depths[1:] else None}
        for fit in fits
    ]
    facts = {"device": data.device, "seed": design.seed, "sampler": design.sampler}
    facts |= {"circuits": len(design.circuits), "twirled": data.twirled}
    if len(fits) == 1:
        return own[0] | facts
    # A mean of the rates of single qubits and of pairs would mean nothing.
    share = 1 / len(fits) if len(set(map(len, design.groups))) == 1 else nan
    return {
        **{name: own[0][name] for name in ("kind", "convention", "per", "depths")},
        "qubits": design.qubits,
        "error_rate": share * sum(fit.error_rate for fit in fits),
        "stderr": share * hypot(*(fit.stderr for fit in fits)),
        "supported": all(fit.supported for fit in fits),
        "groups": own,
        **facts,
    }


def _describe(data: "RBData", fits: list["RBFit"]) -> None:
    if len(fits) == 1:
        curves = [each for each in (fits[0].reference, fits[0]) if each]
        score = "adjusted success" if data.design.kind == "mirror" else "success"
        header = ["depth", score, f"with {data.design.interleaved}"][: len(curves) + 1]
        columns = [map("{:.4f} ± {:.4f}".format, c.means, c.mean_errors) for c in curves]
        print_table(data.device, header, zip(fits[0].depths, *columns, strict=False))
    for fit in fits:
        for each in filter(None, (fit.reference, fit)):
            say(str(each))
    if data.twirled:
        say("The noise was twirled into Pauli noise, so the simulation is approximate.")
