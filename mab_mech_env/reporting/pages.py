"""Self-contained HTML pages. Every value is escaped, and figures are embedded as images, so names stay text."""

import base64
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from .._base.text import amount, printable
from .._base.version import __version__
from .figures import rendered


def _data_uri(figure: Figure) -> str:
    return f"data:image/png;base64,{base64.b64encode(rendered(figure, 'png')).decode()}"


def render_page(template: str, **context: Any) -> str:
    """Templates extend page.html, and have the filters `amount`, `printable` and `data_uri` (of a figure)."""
    environment = Environment(
        loader=PackageLoader("mab_mech_env.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"amount": amount, "printable": printable, "data_uri": _data_uri}
    return environment.get_template(template).render(version=__version__, **context)
