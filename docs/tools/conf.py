"""Sphinx's settings. The source folder is the repository, so that links work as in plain files."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

from vbsim import __version__

project, release, root_doc = "vbsim", __version__, "README"
extensions = ["myst_parser"]
include_patterns = ["README.md", "docs/**.md", "results/*/*.md", "tests/data/README.md"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False
nitpicky = True

html_theme, html_title = "furo", "vbsim"
html_extra_path = ["index.html"]
html_math_renderer = "mathml"
html_show_copyright = html_show_sourcelink = html_use_index = False


def _complete(app: Any, name: str, source: list[str]) -> None:
    """The README's lists of pages become the sidebar. Files of results are left out of it."""
    if name == root_doc:
        for part in source[0].partition("\n## Manual\n")[2].split("\n### ")[1:]:
            caption = part.partition("\n")[0]
            pages = "\n".join(re.findall(r"^- \[[^]]*]\((\S+)\.md\)", part, re.MULTILINE))
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"
    elif not name.startswith("docs/"):
        title = "" if source[0].startswith("# ") else f"# {name}\n\n"
        source[0] = f"---\norphan: true\nnosearch: true\n---\n{title}{source[0]}"


def _write_formula(writer: Any, node: nodes.Element) -> None:
    """As MathML, which a browser draws with no script and no network."""
    if isinstance(node, nodes.math_block):
        writer.body.append(f"<p>{convert(node.astext(), display='block')}</p>")
    else:
        writer.body.append(convert(node.astext()))
    raise nodes.SkipNode


def setup(app: Any) -> None:
    app.connect("source-read", _complete)
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
