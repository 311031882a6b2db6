"""One HTML file that loads nothing else."""

import base64
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader


def page(template: str, title: str, **content: Any) -> str:
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True)
    return templates.get_template(template).render(title=title, **content)


def embedded(svg: bytes) -> str:
    """An image's ``src``."""
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
