import os
import subprocess
import sys
from pathlib import Path

import pytest

from qhelm import InputError, Parameters, QhelmError, Settings

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and modes")


def shots(count):
    return Parameters(settings=Settings(nshots=count))


def kept(path):
    return [Parameters.load(version.path).settings.nshots for version in Parameters.history(path)]


def test_replaced_versions_are_listed_and_restored():
    for count in (1, 2, 2, 3):
        shots(count).dump("lab")
    assert kept("lab") == [1, 2]
    assert Parameters.restore("lab", 1) == Parameters.load("lab/parameters.json") == shots(1)
    assert Parameters.restore("lab") == shots(3)
    assert kept("lab") == [1, 2, 3, 1]
    with pytest.raises(InputError, match="no version 9; its history has versions 1 to 4"):
        Parameters.restore("lab", 9)


def test_even_a_broken_file_is_kept_when_replaced():
    Path("p.json").write_text("<<<<<<< HEAD")
    shots(1).dump("p.json")
    assert Parameters.history("p.json")[0].path.read_text() == "<<<<<<< HEAD"


@posix_only
def test_a_full_disk_leaves_the_old_file_and_no_litter(mock):
    import resource

    before = mock.dump("lab").read_bytes()
    mock.update({"settings.nshots": 1})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(
            QhelmError, match="parameters.json could not be written and is unchanged"
        ):
            mock.dump("lab")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_bytes() for file in Path("lab").iterdir()] == [before]


@posix_only
def test_a_dump_keeps_links_and_permissions():
    shots(1).dump("real.json").chmod(0o640)
    Path("link.json").symlink_to("real.json")
    shots(2).dump("link.json")
    assert Path("link.json").is_symlink()
    assert Path("real.json").stat().st_mode & 0o777 == 0o640
    assert (Parameters.load("real.json"), kept("real.json")) == (shots(2), [1])


def test_processes_that_dump_together_lose_no_version():
    shots(1).dump("lab")
    code = (
        "import sys, qhelm\n"
        "for k in range(20):\n"
        "    update = {'settings.nshots': int(sys.argv[1]) + k}\n"
        "    qhelm.Parameters.load('lab').replace(update).dump('lab')"
    )
    writers = [
        subprocess.Popen([sys.executable, "-c", code, str(base)]) for base in (100, 200, 300)
    ]
    assert [writer.wait() for writer in writers] == [0, 0, 0]
    expected = [1, *(base + k for base in (100, 200, 300) for k in range(20))]
    assert sorted([*kept("lab"), Parameters.load("lab").settings.nshots]) == expected
