"""The one place where `api` reaches up into `views`.

Methods such as `World.plot` and `_repr_html_` pass a view's name and get the function that draws
it. The import waits until then, because the views load matplotlib, pandas and the widgets.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

# Each view is the function of that name in this module of `shift_nb.views`.
VIEWS = {
    "plot": "plots.lines",
    "timeline": "plots.timeline",
    "network": "plots.network",
    "animate": "animation.player",
    "dashboard": "dashboard.widget",
    "state_diagram": "diagram.svg",
    "model_html": "summaries",
    "type_html": "summaries",
    "world_html": "summaries",
    "handle_html": "summaries",
    "write_scene": "scene.stored",
    "read_scene": "scene.stored",
}


def fetch_view(name: str) -> Callable[..., Any]:
    view: Callable[..., Any] = getattr(import_module(f"shift_nb.views.{VIEWS[name]}"), name)
    return view
