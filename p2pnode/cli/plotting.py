"""Line plots, described as data and drawn by matplotlib."""

import importlib.util
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from p2pnode_protocol.errors import Error, InputError

from ..extras import install_command
from .output import note, printable
from .writing import output_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
# Okabe and Ito's colours, which readers with any colour vision can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#000000")
_STYLES: dict[str, dict[str, Any]] = {
    "line": {},
    "marked": {"marker": "o", "markersize": 3},
    "dashed": {"linestyle": "--"},
    "dots": {"linestyle": "", "marker": "o", "markersize": 2.5},
    "steps": {"drawstyle": "steps-post", "marker": "o", "markersize": 2},
}
_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # A name with dollar signs stays text.
    "text.usetex": False,
    "svg.fonttype": "none",  # The viewer's fonts know more scripts than matplotlib's.
    "date.converter": "concise",
}
_LONGEST_LABEL = 32


@dataclass(frozen=True)
class Line:
    label: str
    x: Sequence[Any]  # Numbers, or datetimes.
    y: Sequence[float]
    style: Literal["line", "marked", "dashed", "dots", "steps"] = "line"


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    lines: Sequence[Line]
    y_range: tuple[float, float] | None = None
    levels: Sequence[float] = ()  # Heights to rule, such as limits.


def prepare_folder(folder: Path, *, with_plots: bool) -> None:
    """For calling first, so that an hour's work has somewhere to go."""
    if with_plots:
        check_plot_path(folder / "plot.png")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {folder} ({error.strerror}): give another --out") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}: give another --out")


def check_plot_path(path: Path) -> None:
    """For calling before the work whose result is to be drawn."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"cannot tell the format of {path}: end it in {', '.join(_FORMATS)}")
    if importlib.util.find_spec("matplotlib") is None:
        raise Error(f"plots need the extra `plot`: run {install_command('plot')}")


def save_plot(path: Path, panels: Sequence[Panel]) -> None:
    """Two panels to a row."""
    import matplotlib
    from matplotlib.figure import Figure

    kind = path.suffix[1:].lower()
    columns, rows = min(2, len(panels)), (len(panels) + 1) // 2
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure((9.6, 3.9 * rows + 0.9 * (columns == 1)), layout="constrained")
        for number, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, number), panel)
        with output_file(path) as file:
            figure.savefig(file.buffer, format=kind, dpi=100)
    if kind != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        note("The font lacks some letters of these names: an .svg shows them with yours.")


def _draw(axes: "Axes", panel: Panel) -> None:
    for level in panel.levels:
        axes.axhline(level, color="grey", linestyle=":", linewidth=1)
    handles = [
        axes.plot(line.x, line.y, color=_COLOURS[at % len(_COLOURS)], **_STYLES[line.style])[0]
        for at, line in enumerate(panel.lines)
    ]
    axes.set(title=printable(panel.title), xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.y_range:
        axes.set_ylim(panel.y_range)
    if all(isinstance(line.x, range) for line in panel.lines):
        axes.locator_params("x", integer=True)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    labels = [_label(line.label) for line in panel.lines]
    axes.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.18),
        ncols=4 if max(map(len, labels)) < 8 else 3 if len(labels) == 3 else 2,
        frameon=False,
        fontsize="small",
    )


def _label(text: str) -> str:
    text = printable(text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL - 7]}…{text[-6:]}"
    return f" {text}"  # Older versions of matplotlib hide a label that starts with an underscore.
