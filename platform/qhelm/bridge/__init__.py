"""qhelm and Qibolab, each inside the other. It needs the extra `qibo`."""

from ._entrances import MetaBackend, as_qibolab, from_qibolab, qibolab_runcard

__all__ = ["MetaBackend", "as_qibolab", "from_qibolab", "qibolab_runcard"]
