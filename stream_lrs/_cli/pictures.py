"""The picture files that `plot` and `inspect` write."""

import importlib
from typing import TYPE_CHECKING

from stream_lrs._errors import InputError, SettingError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TYPES = (".png", ".svg", ".pdf")


def check_can_draw(path: str) -> None:
    """Refuse an unknown file type, or a missing matplotlib, before any long work begins."""
    if not path.lower().endswith(_TYPES):
        raise SettingError(f"--output must end in {', '.join(_TYPES)}; got {path!r}")
    try:
        importlib.import_module("matplotlib")
    except ModuleNotFoundError:
        raise SettingError(
            "drawing needs matplotlib: install the `plot` extra, or Debian's python3-matplotlib"
        ) from None


def save(figure: "Figure", path: str) -> None:
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
