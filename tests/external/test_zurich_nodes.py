"""The virtual rack's own list of nodes, against the vendor's documentation of real instruments."""

import json

import pytest

from qhelm_drivers.zurich import HDAWG, PQSC, SHFQC
from qhelm_drivers.zurich._virtual._nodes import nodes_of
from support import SHARED, needs_shared

pytestmark = needs_shared


@pytest.mark.parametrize("kind", [SHFQC, HDAWG, PQSC])
def test_each_node_is_documented_with_its_type_and_access(kind):
    file = SHARED / "data" / "zhinst" / f"nodedoc_dev1234_{kind.__name__.lower()}.json"
    documented = {path.lower(): each for path, each in json.loads(file.read_text()).items()}
    differences = set()
    for path, node in nodes_of(kind(serial="dev1234"), 18):
        ours, theirs = node.described(path), documented.get(path)
        if theirs is None:
            differences.add((path, "absent"))
            continue
        if ours["Type"].split()[0] != theirs["Type"].split()[0]:
            differences.add((path, theirs["Type"]))
        if node.writable and "Write" not in theirs["Properties"]:
            differences.add((path, "read-only"))
        for value, word in enumerate(node.words):
            if f'"{word}"' not in theirs.get("Options", {}).get(str(value), ""):
                differences.add((path, word))
    # The SHFQC's file is from before it could take its clock from ZSync, as LabOne Q has it do.
    clock = "/dev1234/system/clocks/referenceclock/in/source"
    newer = {(clock, "zsync"), (f"{clock}actual", "zsync")}
    assert differences == (newer if kind is SHFQC else set())
