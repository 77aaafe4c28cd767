"""netCDF files, which appear whole or not at all."""

import io
import os
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from qhelm_parameters import InputError, _limits, _storage
from qhelm_parameters._errors import brief
from qhelm_parameters._text import _unreadable

if TYPE_CHECKING:
    from xarray import Dataset

FORMAT_KEY = "qhelm_data_format"
LATEST_FORMAT = 1
# Beside the largest results there is room for their coordinates.
_DATASET_BYTES = 2 * _limits.RESULT_BYTES


class ExistingFileError(InputError, FileExistsError):
    """Saving would replace a file."""


def save(dataset: "Dataset", path: str | PathLike[str], *, overwrite: bool = False) -> Path:
    """Write a dataset, and return the file's path. A failed write leaves what was there."""
    from xarray import Dataset

    if not isinstance(dataset, Dataset):
        raise InputError(
            f"save takes a Dataset, such as results.to_dataset(), got {brief(dataset)}"
        )
    file = Path(path).expanduser()
    if file.is_dir():
        raise InputError(f"{file} is a folder; name a file, such as {file / 'rabi.nc'}")
    content, real = _content(dataset, file), file.resolve()
    with _storage._reported(file):
        if real.exists() and not real.is_file():
            raise OSError("it is not a regular file")
        real.parent.mkdir(parents=True, exist_ok=True)
        with _storage._staged(content, real.parent) as staged:
            written = staged.replace(real) if overwrite else _placed(staged, real)
    if not written:
        raise ExistingFileError(
            f"{file} already exists; choose another name, or replace it with overwrite=True"
        )
    _storage._sync_folder(real.parent)
    return file


def _content(dataset: "Dataset", file: Path) -> Any:
    """Made in memory, because HDF5 does not recover from a disk that fills up."""
    encoding = {
        # Noise does not compress, but bits and the NaN of what was not measured do.
        name: {"fletcher32": True, "zlib": data.dtype.kind != "f" or bool(data.isnull().any())}
        for name, data in dataset.variables.items()
        if data.ndim and data.size and data.dtype.kind in "biuf"
    }
    stream: Any = io.BytesIO()
    try:
        dataset.drop_encoding().to_netcdf(stream, engine="h5netcdf", encoding=encoding)
    except (TypeError, ValueError) as error:
        raise InputError(f"{file} was not written, as netCDF cannot hold this: {error}") from None
    return stream.getvalue()


def _placed(staged: Path, file: Path) -> bool:
    """Give a file its name unless another has it, even one that is being saved at this moment."""
    try:
        try:
            os.link(staged, file)
        except OSError:
            # Network shares and memory sticks have no hard links.
            file.touch(exist_ok=False)
            staged.replace(file)
    except FileExistsError:
        return False
    return True


def load(path: str | PathLike[str]) -> "Dataset":
    """The dataset in a file, in memory and with the file closed again."""
    from xarray import load_dataset

    file = Path(path).expanduser()
    try:
        stream = file.open("rb")
    except OSError as error:
        raise _unreadable(file, error) from None
    try:
        with stream:
            _check_size(stream, file)
            dataset = load_dataset(stream, engine="h5netcdf", decode_timedelta=False)
    except InputError:
        raise
    except Exception as error:  # HDF5 reports damage in many ways.
        raise InputError(f"{file}: is damaged, or is not a netCDF-4 file ({error})") from None
    check_format(dataset.attrs, str(file))
    return dataset


def _check_size(stream: IO[bytes], file: Path) -> None:
    with import_module("h5py").File(stream) as opened:
        size = sum(getattr(variable, "nbytes", 0) for variable in opened.values())
    if size > _DATASET_BYTES:
        raise InputError(
            f"{file}: holds {size / 2**30:.3g} GiB, past the limit of {_DATASET_BYTES >> 30} GiB; "
            "open it with xarray.open_dataset, which reads only what is used"
        )
    stream.seek(0)


def check_format(attributes: Any, source: str) -> None:
    """Refuse data that a later qhelm has written."""
    version = attributes.get(FORMAT_KEY, LATEST_FORMAT)
    if str(version) not in map(str, range(1, LATEST_FORMAT + 1)):
        raise InputError(
            f"{source}: {FORMAT_KEY} is {version}, but this qhelm reads formats from 1 to "
            f"{LATEST_FORMAT}; upgrade qhelm"
        )
