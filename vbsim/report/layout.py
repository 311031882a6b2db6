"""A table of formatted cells, and its plain, Markdown and LaTeX forms."""

import textwrap
from dataclasses import dataclass, field

import pandas as pd
from tabulate import tabulate

from vbsim.report import escaping


@dataclass(frozen=True)
class Heading:
    text: str
    latex: str | None = None  # None: the text, escaped
    is_text: bool = False  # aligned left, where numbers are aligned right


@dataclass(frozen=True)
class Layout:
    title: str
    headings: list[Heading]
    groups: list[list[list[str]]]  # groups of rows of cells
    notes: list[str] = field(default_factory=list)


def render(layout: Layout, form: str) -> str:
    return {"plain": _plain, "markdown": _markdown, "latex": _latex}[form](layout)


def as_csv(frame: pd.DataFrame, header: bool = True) -> str:
    frame = frame.copy()
    for name in frame.columns:
        if frame[name].dtype.kind == "O":
            safe = {text: escaping.csv_cell(text) for text in frame[name].dropna().unique()}
            frame[name] = frame[name].map(safe)
    frame.columns = pd.Index([escaping.csv_cell(name) for name in frame.columns])
    return frame.to_csv(index=False, header=header, lineterminator="\n")


def _tabulated(layout: Layout, rows: list[list[str]], headers: list[str], form: str) -> str:
    align = ["left" if heading.is_text else "right" for heading in layout.headings]
    return tabulate(rows, headers, form, disable_numparse=True, colalign=align if rows else None)


def _plain(layout: Layout) -> str:
    rows: list[list[str]] = []
    for group in layout.groups:
        if rows and len(group) > 1:
            rows.append([""] * len(layout.headings))
        rows += [[escaping.visible(cell) for cell in row] for row in group]
    table = _tabulated(layout, rows, [escaping.visible(h.text) for h in layout.headings], "simple")
    notes = [textwrap.fill(escaping.visible(note), 100) for note in layout.notes]
    return "\n".join([escaping.visible(layout.title), "", table, "", *notes]).rstrip() + "\n"


def _markdown(layout: Layout) -> str:
    rows = [[escaping.markdown(cell) for cell in row] for group in layout.groups for row in group]
    table = _tabulated(layout, rows, [escaping.markdown(h.text) for h in layout.headings], "pipe")
    title = f"**{escaping.markdown(layout.title)}**"
    return "\n\n".join([title, table, *map(escaping.markdown, layout.notes)]) + "\n"


def _latex(layout: Layout) -> str:
    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    columns = "".join("l" if heading.is_text else "r" for heading in layout.headings)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        *(f"% {escaping.visible(note)}" for note in layout.notes),
        r"\begin{table}[htbp]",
        r"\centering\footnotesize",
        rf"\caption{{{escaping.latex(layout.title)}}}",
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        line([heading.latex or escaping.latex(heading.text) for heading in layout.headings]),
    ]
    for k, group in enumerate(layout.groups):
        lines += [r"\midrule"] if k == 0 or len(group) > 1 else []
        lines += [line([escaping.latex(cell) for cell in row]) for row in group]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}"]) + "\n"
