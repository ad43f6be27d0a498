"""Shows a widget together with a still picture that stands in when its kernel is gone.

A widget's `_ipython_display_` passes its id and its picture. A front end prefers the widget to any
picture in the same output, and shows an error if the kernel no longer has it. So the picture is an
output of its own, which `coverStandIn` in stand_in.js hides for as long as the widget works.
"""

from __future__ import annotations

from html import escape
from typing import Any

from IPython.display import display

WIDGET = "application/vnd.jupyter.widget-view+json"
NOTE = "A still picture. Run the cell to see it move."
# In JupyterLab this hides the output above when all that it holds is "model not found".
STYLE = (
    ".jp-OutputArea-child:has(+ .jp-OutputArea-child .shift-nb-stand-in)"
    ":not(:has(.shift-nb, .jupyter-widgets-error-widget)){display:none}"
)


def display_with_stand_in(model_id: str, title: str, png: str) -> Any:
    """`png` is in base64. The handle that comes back is that of the picture's output."""
    view = {"version_major": 2, "version_minor": 0, "model_id": model_id}
    html = (
        f'<div class="shift-nb-stand-in shift-nb-{model_id}"><style>{STYLE}</style>'
        f'<img alt="{escape(title)}" style="max-width:100%" src="data:image/png;base64,{png}">'
        f"<div><i>{NOTE}</i></div></div>"
    )
    display({WIDGET: view, "text/plain": title}, raw=True)  # type: ignore[no-untyped-call]
    bundle = {"text/html": html, "image/png": png, "text/plain": NOTE}
    return display(bundle, raw=True, display_id=True)  # type: ignore[no-untyped-call]
