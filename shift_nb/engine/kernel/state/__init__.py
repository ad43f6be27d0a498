"""The kernel's structs. They point at one another, so they are laid out together here."""

from shift_nb.engine.kernel.state import components, continuous, discrete, kernel, model, vectorised
from shift_nb.engine.subset.types import lay_out

lay_out(*map(vars, (model, components, discrete, continuous, vectorised, kernel)))
