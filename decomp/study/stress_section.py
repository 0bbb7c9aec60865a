"""The report's section on a stress test."""

from __future__ import annotations

import base64
from importlib.resources import files
from typing import TYPE_CHECKING

import jinja2

from decomp.study.plots.stress import stress_figure

if TYPE_CHECKING:
    from decomp.failures import Stress

_PIECES_SHOWN = 15


def stress_section(stress: Stress) -> str:
    """HTML in which the user's text is already escaped."""
    templates = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = templates.from_string(files(__package__).joinpath("stress_section.html").read_text(encoding="utf-8"))
    picture = "data:image/svg+xml;base64," + base64.b64encode(stress_figure(stress, "svg")).decode()
    return template.render(stress=stress, pieces=stress.pieces(_PIECES_SHOWN), picture=picture)
