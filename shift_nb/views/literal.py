"""Keeps a model's names and symbols as they are in matplotlib's labels.

matplotlib reads text between two dollar signs as mathematics, and leaves a label that starts with
an underscore out of the legend. The plots and the still picture pass such text through here.
"""

from matplotlib import rcParams
from matplotlib.legend import Legend

_GUARD = "\N{ZERO WIDTH SPACE}"


def without_math(text: str) -> str:
    return text.replace("$", r"\$") if rcParams["text.parse_math"] else text


def literal(text: str) -> str:
    """A label that a legend shows as `text`, also one that the user makes later."""
    return _GUARD * text.startswith("_") + without_math(text)


def unguard(legend: Legend) -> None:
    """Once a legend is made its entries are safe, and a font may have no glyph for the guard."""
    for text in legend.get_texts():
        text.set_text(text.get_text().removeprefix(_GUARD))
