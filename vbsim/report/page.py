"""Renders a report as one HTML file that loads nothing else."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader


def page(template: str, title: str, **content: Any) -> str:
    """Fill in the Jinja template, whose path is relative to this package, and return the HTML."""
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    return templates.get_template(template).render(title=title, **content)


def embedded(svg: bytes) -> str:
    """Return an SVG image as a data URL, for an image's ``src``."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
