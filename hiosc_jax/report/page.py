"""Renders the templates into self-contained pages."""

from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup

import hiosc_jax
from hiosc_jax.report import style
from hiosc_jax.report.figures import figure_uri


def _verbatim(name: str) -> Markup:
    """One of our own scripts or style sheets, which is no template."""
    return Markup((resources.files("hiosc_jax.report") / "templates" / name).read_text("utf-8"))


def render_page(template: str, **content: Any) -> str:
    """Fills a file of `templates/` that extends `base.html`. All text in `content` is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hiosc_jax.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        counted=style.counted,
        duration=style.duration_text,
        moment=style.moment_text,
        figure_uri=figure_uri,
        percent=style.percent_text,
        unusual=style.unusual_text,
        text_colour=style.text_colour_on,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template(template)
    return page.render(version=hiosc_jax.__version__, style=style, verbatim=_verbatim, **content)
