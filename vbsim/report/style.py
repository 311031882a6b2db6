"""The look that all figures share."""

import io
import textwrap
import warnings
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from vbsim.methods.registry import OFFERED

# From the colour-blind safe palettes of Okabe and Ito, and of Paul Tol. Markers differ as well.
_BUILT_IN = ["#E69F00", "#56B4E9", "#009E73", "#CC79A7", "#0072B2", "#D55E00", "#332288", "#000000"]
_OTHERS = ["#882255", "#999933", "#44AA99", "#777777", "#AA4499", "#117733", "#CC6677", "#DDCC77"]
_MARKERS = "os^vDP<*Xph>d"
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#E8E8E8",
    "font.size": 9,
    "legend.frameon": False,
    "lines.markersize": 5,
    "lines.linewidth": 1.3,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 150,
    "pdf.fonttype": 42,  # TrueType: journals refuse the usual Type 3
    "svg.hashsalt": "vbsim",
}


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def method_styles(names: Sequence[str]) -> dict[str, dict[str, Any]]:
    """By name, so that a method looks the same in every figure and, clashes aside, every study."""
    styles: dict[str, dict[str, Any]] = {}
    taken: set[int] = set()
    for name in names:
        if name in OFFERED:
            k = list(OFFERED).index(name)
            styles[name] = {"color": _BUILT_IN[k % len(_BUILT_IN)], "marker": _MARKERS[k % 8]}
            continue
        k = zlib.crc32(name.encode()) % len(_OTHERS)
        taken = taken if len(taken) < len(_OTHERS) else set()
        while k in taken:
            k = (k + 1) % len(_OTHERS)
        taken.add(k)
        styles[name] = {"color": _OTHERS[k], "marker": _MARKERS[8 + len(styles) % 5]}
    return styles


def image_bytes(figure: Figure, form: str) -> bytes:
    """With no date in it, so that the same results give the same file."""
    undated: Any = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    buffer = io.BytesIO()
    figure.savefig(buffer, format=form, metadata=undated)
    return buffer.getvalue()


def wrapped(text: str, width: int = 30) -> str:
    return textwrap.fill(text, width, max_lines=8, placeholder=" …")
