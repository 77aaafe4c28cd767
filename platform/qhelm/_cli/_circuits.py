"""The commands that work with circuits and devices."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from qhelm_parameters import InputError, _storage
from qhelm_parameters._errors import UnknownNameError

from .._circuits import Circuit
from .._compiler import CircuitResult
from .._device import DeviceSpec
from .._device._files import NAMES
from .._display._figures import saved
from .._runcard import bundled_folder, create_platform, locate_platform
from .._transpiler import Placement, transpile
from ._output import JsonFlag, print_counts, print_json, print_table, remark, say

File = Annotated[
    Path, typer.Argument(metavar="FILE.qasm", help="OpenQASM 2 or 3, or an example such as bell.")
]
PlatformName = Annotated[str, typer.Option("--platform", help="A runcard's name or folder.")]
LayoutText = Annotated[
    str | None, typer.Option("--layout", help="A device qubit for each qubit, as in 2,0; or auto.")
]
Values = Annotated[
    list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Bind a parameter.")
]
Optimize = Annotated[bool, typer.Option("--optimize", help="Rewrite a native circuit too.")]
Seed = Annotated[int, typer.Option(help="For layout and routing.")]
GateSet = Annotated[str | None, typer.Option(help="For a device that has several.")]
_DEVICE_HELP = f"{', '.join(NAMES)}, a specification's file, or a runcard."
_NOISY_HELP = (
    "Simulate noise instead: a specification's file with rules, a runcard, a lab's folder or "
    "calibration.json, rainbow, weber or willow_pink."
)


class Format(StrEnum):
    """What `transpile` writes."""

    qasm = "qasm"
    qasm3 = "qasm3"
    ionq = "ionq"
    text = "text"


class Method(StrEnum):
    """What simulates noise."""

    auto = "auto"
    aer = "aer"
    stim = "stim"


def _circuit(file: Path, values: list[str] | None) -> Circuit:
    example = bundled_folder() / "circuits" / f"{file}.qasm"
    circuit = Circuit.load(example if not file.exists() and example.is_file() else file)
    return circuit.bind(_numbers(values)) if values else circuit


def _numbers(values: list[str] | None) -> dict[str, float]:
    numbers = {}
    for text in values or ():
        name, _, value = text.partition("=")
        try:
            numbers[name] = float(value)
        except ValueError:
            raise InputError(f"--set takes NAME=NUMBER, got {text!r}") from None
    return numbers


def _layout(text: str | None) -> Placement:
    if text is None or text == "auto":
        return None if text is None else "auto"
    return [name.strip() for name in text.split(",")]


def _spec(name: str) -> DeviceSpec:
    if name in NAMES or Path(name).expanduser().is_file():
        return DeviceSpec.load(name if name in NAMES else Path(name))
    try:
        return create_platform(locate_platform(name)).spec
    except UnknownNameError as error:
        raise InputError(
            f"{name} is neither a file nor one of {', '.join(NAMES)}, and {error}"
        ) from None


def _placement(circuit: Circuit) -> dict[str, Any]:
    return {"layout": circuit.layout._asdict() if circuit.layout else None}


def check_plot(plot: Path | None, new_folder: Path | None = None) -> None:
    """A long run must not end in a figure that cannot be written."""
    if plot is None:
        return
    from matplotlib.backend_bases import FigureCanvasBase

    if plot.suffix[1:].lower() not in FigureCanvasBase.filetypes:
        raise InputError(f"--plot must end in a picture's suffix, such as .png, got {plot}")
    if not plot.parent.is_dir() and plot.parent != new_folder:
        raise InputError(f"--plot: there is no folder {plot.parent}")


def run(
    file: File,
    platform: Annotated[str | None, typer.Option(help="A runcard's name or folder.")] = None,
    device: Annotated[str | None, typer.Option(help=_NOISY_HELP)] = None,
    shots: Annotated[
        int | None, typer.Option(help="By default the runcard's, or 1000 with --device.")
    ] = None,
    values: Values = None,
    layout: LayoutText = None,
    optimize: Optimize = False,
    seed: Annotated[int, typer.Option(help="For layout and routing, and a simulation.")] = 0,
    method: Annotated[Method | None, typer.Option(help="The simulator, with --device.")] = None,
    twirl: Annotated[
        bool | None, typer.Option(help="Whether to make it Pauli noise; by default if Stim must.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the noisy schedule in this file.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a circuit, or simulate its noise, and print its counts. Bit 0 is on the left."""
    if (platform is None) == (device is None):
        raise InputError("give either --platform to play pulses or --device to simulate noise")
    placing: dict[str, Any] = {"layout": _layout(layout), "optimize": optimize, "seed": seed}
    if platform is None:
        options = {"method": (method or Method.auto).value, "twirl": twirl, "seed": seed}
        options |= {"nshots": 1000 if shots is None else shots}
        result, facts = _simulated(file, device, _numbers(values), placing, plot, options)
    elif method is not None or twirl is not None or plot is not None:
        raise InputError("--method, --twirl and --plot are for a simulation, with --device")
    else:
        circuit, machine = _circuit(file, values), create_platform(platform)
        result, facts = machine.run(circuit, shots, **placing), {"platform": machine.name}
    if as_json:
        registers = {"registers": dict(result.circuit.registers)}
        shots_taken = {"counts": result.counts, "shots": len(result.samples)}
        print_json(shots_taken | facts | registers | _placement(result.circuit))
        return
    print_counts(f"{file.name} on {facts.get('platform') or facts['device']}", result.counts)
    if result.circuit.layout:
        places = (f"{old} on {new}" for old, new in result.circuit.layout.initial.items())
        say(f"Qubits: {', '.join(places)}")
    if device is not None:
        how = "with its noise twirled, so approximately" if facts["twirled"] else "with exact noise"
        say(f"Simulated {facts['duration_ns']:.10g} ns on {facts['method'].title()}, {how}")
        for note in facts["notes"]:
            remark(f"note: {note}")


def _simulated(
    file: Path,
    device: str | None,
    numbers: dict[str, float],
    placing: dict[str, Any],
    plot: Path | None,
    options: dict[str, Any],
) -> tuple[CircuitResult, dict[str, Any]]:
    """Those of the numbers that the circuit does not take are for the symbols in the rules."""
    from ..noise import insert_noise, noisy_spec, simulate

    check_plot(plot)
    circuit, spec = _circuit(file, None), noisy_spec(device)
    own = {name: numbers.pop(name) for name in circuit.parameters if name in numbers}
    circuit = circuit.bind(own) if own else circuit
    noisy = insert_noise(transpile(circuit, spec, **placing) if spec.gates else circuit, spec)
    noisy = noisy.bind(numbers) if numbers else noisy
    if not isinstance(noisy.duration, float):
        raise InputError(f"a duration is unbound; give it with --set {noisy.parameters[0]}=...")
    figure = None if plot is None else noisy.draw()
    result = simulate(noisy, **options)
    if figure is not None:
        saved(figure, plot)
    return result, {
        "device": spec.name or device,
        "method": result.method,
        "twirled": result.twirled,
        "duration_ns": noisy.duration,
        "notes": spec.noise.notes if spec.noise else (),
    }


def transpile_file(
    file: File,
    device: Annotated[str, typer.Option(help=_DEVICE_HELP)],
    form: Annotated[Format, typer.Option("--format", help="ionq is a job's body.")] = Format.qasm,
    out: Annotated[Path | None, typer.Option(help="A file to write in place of printing.")] = None,
    values: Values = None,
    layout: LayoutText = None,
    optimize: Optimize = False,
    seed: Seed = 0,
    gate_set: GateSet = None,
    entangler: Annotated[str | None, typer.Option(help="The two-qubit gate to use.")] = None,
    shots: Annotated[int, typer.Option(help="For an IonQ job.")] = 1000,
    backend: Annotated[str, typer.Option(help="For an IonQ job.")] = "simulator",
    as_json: JsonFlag = False,
) -> None:
    """Rewrite a circuit in a device's native gates."""
    native = transpile(
        _circuit(file, values),
        spec := _spec(device),
        layout=_layout(layout),
        optimize=optimize,
        seed=seed,
        gate_set=gate_set,
        entangler=entangler,
    )
    if form is Format.ionq:
        from ..ionq import job_body

        text = json.dumps(job_body(native, backend=backend, nshots=shots, device=spec), indent=2)
    elif form is Format.text:
        text = str(native)
    else:
        text = native.to_qasm(3 if form is Format.qasm3 else None).rstrip("\n")
    if as_json and form is not Format.ionq:
        document = {"text" if form is Format.text else "qasm": text, **_placement(native)}
        text = json.dumps(document, indent=2)
    if out is None:
        say(text)
        return
    _storage.write(out, f"{text}\n".encode())
    print_json({"path": out}) if as_json else say(f"Wrote {out}")


def device(
    name: Annotated[str, typer.Argument(metavar="SPEC_OR_PLATFORM", help=_DEVICE_HELP)],
    check: Annotated[
        Path | None, typer.Option(help="Exit 1, with every reason, if it refuses this circuit.")
    ] = None,
    gate_set: GateSet = None,
    out: Annotated[Path | None, typer.Option(help="Write it as .json, .txt or .pb.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the coupling map in this file.")] = None,
    noise: Annotated[
        bool, typer.Option("--noise", help="Derive noise rules, as run --device does.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Describe a device's qubits, pairs, gates and noise rules."""
    check_plot(plot)
    if noise:
        from ..noise import noisy_spec

        spec = noisy_spec(name)
    else:
        spec = _spec(name)
    if check is not None:
        spec.validate(_circuit(check, None), gate_set)
    if plot is not None:
        spec.draw(plot)
    if out is not None:
        spec.dump(out)
    if as_json:
        print_json(spec.model_dump(mode="json") | {"pairs": spec.pairs})
    elif check is not None:
        say(f"{spec.name or name} accepts {check}")
    else:
        _describe(spec)


def _describe(spec: DeviceSpec) -> None:
    rows = (
        (
            gate.name,
            f"{gate.duration_ps / 1000:.10g}" if gate.duration_ps else "",
            ", ".join(gate.targets),
            "; ".join(
                f"{each.name} in {each._spelled()}" for each in gate.arguments if each.ranges
            ),
            ", ".join(name for name, own in spec.gate_sets.items() if gate.name in own),
        )
        for gate in spec.gates
    )
    print_table(spec.name, ["gate", "duration (ns)", "targets", "ranges", "gate sets"], rows)
    count, pairs = len(spec.qubits), spec.pairs
    say(f"Qubits ({count}): {', '.join(map(str, spec.qubits)) or 'any'}")
    complete = count > 2 and len(pairs) == count * (count - 1) // 2
    say(f"Pairs ({len(pairs)}): {'all' if complete else ', '.join(f'{a}-{b}' for a, b in pairs)}")
    if spec.dropouts:
        say(f"Drop-outs: {', '.join(map(str, spec.dropouts))}")
    if spec.recommendations:
        say(f"Recommendations: {spec.recommendations}")
    if spec.noise is not None:
        from ..noise import spec_table

        say(f"\n{spec_table(spec)}")
