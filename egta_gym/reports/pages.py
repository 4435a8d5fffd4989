"""HTML pages that are one file, with no scripts and nothing to fetch."""

import base64
import io
import warnings
from typing import TYPE_CHECKING

from egta_gym.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def embedded(figure: "Figure | None", *, vector: bool = False) -> str:
    """A figure as the `src` of an image, or "" if there is no figure.

    In a `vector` image the browser sets the text itself, so names in any script can be read.
    """
    import matplotlib

    if figure is None:
        return ""
    image = io.BytesIO()
    # With a fixed salt and no date, the same figure gives the same bytes.
    settings = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "egta-gym"})
    with warnings.catch_warnings(), settings:
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The tables show such names whole.
        figure.savefig(image, format="svg" if vector else "png", metadata={"Date": None})
    kind = "svg+xml" if vector else "png"
    return f"data:image/{kind};base64,{base64.b64encode(image.getvalue()).decode()}"


def _shown(value: object) -> object:
    """A value with any control characters spelled out. The template's own markup stays as it is."""
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


def render(template: str, **values: object) -> str:
    """Fill in a template, given by its path in the package. All values stay text."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("egta_gym", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_shown,
    )
    return environment.get_template(template).render(values)
