"""`Designer`: the widget that `road.designer()` gives.

It relays messages between the browser and an `Editor`. The browser sends one request at a time and
the kernel answers each. Nothing here starts a thread or a timer.
"""

from __future__ import annotations

from base64 import b64encode
from io import BytesIO
from typing import TYPE_CHECKING, Any

import anywidget
import traitlets
from matplotlib.figure import Figure
from matplotlib.style import context as style_context

from shift_nb.highway.designer.editor import Editor, Request
from shift_nb.highway.road.calls import Calls
from shift_nb.views.dashboard.widget import described, own_warnings
from shift_nb.views.page import SCENE_SCRIPTS, static
from shift_nb.views.stand_in import display_with_stand_in

if TYPE_CHECKING:
    from shift_nb.highway.road.builder import Road


class Designer(anywidget.AnyWidget):
    """What `road.designer` returns: an ipywidgets widget. `road` is the Road that it shows."""

    _esm = static("scene", *SCENE_SCRIPTS, "stand_in.js") + static(
        "designer", "plan.js", "side.js", "designer.js"
    )
    _css = static("scene", "scene.css") + static("designer", "designer.css")
    _setup = traitlets.Dict().tag(sync=True)
    _id = traitlets.Unicode().tag(sync=True)  # anywidget does not tell the script

    def __init__(self, builder: type[Road], calls: Calls) -> None:
        self._editor = Editor(builder, calls)
        super().__init__(_setup=self._editor.setup())
        self._id = self.model_id
        self.on_msg(lambda _, request, __: self.send(self._answer(request)))

    @property
    def road(self) -> Road:
        """The road as it is now, as a new Road. While a step is marked red, this is an error.

        >>> world = designer.road.world().run(60)  # doctest: +SKIP
        """
        return self._editor.road()

    def _answer(self, request: Request) -> dict[str, Any]:
        """Never raises: an unanswered request would leave the browser waiting for ever."""
        editor, before = self._editor, self._editor.design
        answer: dict[str, Any] = {"view": request.get("view")}
        with own_warnings() as heard:
            for work in (editor.execute, editor.report):
                try:
                    answer.update(work(request))
                except (Exception, KeyboardInterrupt) as error:
                    answer.setdefault("error", described(error))
        return {"warning": "\n".join(heard[:5]), **answer, "changed": editor.design is not before}

    def _picture(self) -> str:
        road, png = self._editor.design.road, BytesIO()
        # The user's style is for their plots; it could turn these labels white on white.
        with style_context("default"):
            ax = Figure((8, 3), layout="constrained").subplots()
            if road.length:
                road.draw(ax)
            else:
                ax.text(0.5, 0.5, "An empty road", ha="center")
                ax.set(xticks=[], yticks=[])
            ax.figure.savefig(png, format="png")  # type: ignore[union-attr]
        return b64encode(png.getvalue()).decode()

    def _ipython_display_(self, **kwargs: Any) -> None:
        display_with_stand_in(self.model_id, repr(self), self._picture())

    def __repr__(self) -> str:
        return f"<Designer of a road of {self._editor.design.road.length:g} m>"
