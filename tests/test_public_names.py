"""`public_names.txt` is the promise: a line may gain an optional argument, and never goes.

After adding to the interface, `python tests/test_public_names.py` writes the file again.
"""

import dataclasses
import enum
import inspect
import pkgutil
import re
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pydantic
import typer

from qhelm._cli import app

LIST = Path(__file__).with_name("public_names.txt")
PACKAGES = ("qhelm", "qhelm_drivers", "qhelm_parameters", "pytest_qhelm")
# What public calls return, though there is no need to import it.
RETURNED = {
    "twin()": "qhelm._twin:Twin",
    "evolution()": "qhelm._inside:Evolution",
    "gate_quality()": "qhelm._inside:GateQuality",
    "Platform.compiler": "qhelm._compiler:Compiler",
    "Parameters.history()[n]": "qhelm_parameters._storage:Version",
    "EmulatorController.report": "qhelm_drivers.emulator._report:Report",
    "HamiltonianConfig.qubits[n]": "qhelm_parameters._chip:Transmon",
    "HamiltonianConfig.qubits[n].resonator": "qhelm_parameters._chip:Resonator",
    "HamiltonianConfig.pairs[n]": "qhelm_parameters._chip:Coupling",
    "HamiltonianConfig.lines[n]": "qhelm_parameters._chip:Line",
}


# Users get these but do not build them, so their constructors are no part of the promise.
RECEIVED = re.compile(r".*(Results?|Preview|Job|Schedule|Verdict|RBFit|RBDesign|GatePool)")


def modules(name):
    yield (module := import_module(name))
    for found in pkgutil.iter_modules(getattr(module, "__path__", []), f"{name}."):
        if "._" not in found.name:
            yield from modules(found.name)


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def arguments(function):
    listed = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(function).parameters.values()
        if each.name not in ("self", "cls") and not each.name.startswith("_")
    ]
    return str(inspect.Signature(listed)).replace("=0", "=")


def members(cls):
    if issubclass(cls, enum.Enum):
        yield from cls.__members__
    elif issubclass(cls, pydantic.BaseModel):
        yield from (name + "=" * (not f.is_required()) for name, f in cls.model_fields.items())
    elif dataclasses.is_dataclass(cls):
        yield from (field.name for field in dataclasses.fields(cls))
    elif issubclass(cls, tuple):
        yield f"unpacks_to({', '.join(cls._fields)})"
    for name in {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}:
        member = inspect.getattr_static(cls, name)
        function = getattr(member, "__func__", member)
        if isinstance(member, property | cached_property):
            yield name
        elif inspect.isfunction(function) and is_ours(function) and not name.startswith("model_"):
            yield name + arguments(function)


def described(name, thing):
    if inspect.isclass(thing) and is_ours(thing):
        built_by_hand = not issubclass(thing, pydantic.BaseModel | tuple | enum.Enum | Exception)
        received = name in RETURNED or RECEIVED.fullmatch(name)
        own = built_by_hand and is_ours(thing.__init__) and not received
        yield name + (arguments(thing.__init__) if own else "")
        yield from (f"{name}.{each}" for each in sorted(set(members(thing))) if each[0] != "_")
    else:
        yield name + (arguments(thing) if inspect.isfunction(thing) else "")


def public_names():
    seen, every = {}, [module for package in PACKAGES for module in modules(package)]
    for module in sorted(every, key=lambda each: each.__name__.startswith("qhelm.instruments")):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            defined = is_ours(thing) and (inspect.isclass(thing) or inspect.isfunction(thing))
            if defined and (first := seen.setdefault(thing, path)) != path:
                yield f"{path} is {first}"
            else:
                yield from described(path, thing)
    for label, place in RETURNED.items():
        yield from described(label, pkgutil.resolve_name(place))
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"$ qhelm {name} {' '.join(p.opts + p.secondary_opts)}" for p in command.params)


def test_the_public_names_are_those_that_were_promised():
    promised, present = set(LIST.read_text().splitlines()), set(public_names())
    assert not promised - present, "gone or changed"
    assert not present - promised, "new: make it private, or promise it"


def test_the_manual_names_all_that_can_be_imported():
    manual = " ".join(page.read_text("utf-8") for page in LIST.parents[1].glob("docs/*.md"))
    words = set(re.findall(r"\w+", manual))
    exported = {name for each in PACKAGES for module in modules(each) for name in module.__all__}
    assert sorted(exported - words) == []


if __name__ == "__main__":
    LIST.write_text("\n".join(public_names()) + "\n")
