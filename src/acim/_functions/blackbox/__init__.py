"""The smooth pieces of a callable that can only be sampled.

`survey` covers the interval with fitted `panels`, cutting it where `zoom` finds a break and fitting `cusps`
where it finds a singular end. `assembly` joins the panels into pieces, and bounds the error of the whole.
"""

from acim._functions.blackbox.assembly import assemble
from acim._functions.blackbox.probe import Probe
from acim._functions.blackbox.survey import survey
from acim._functions.function import Function
from acim._functions.switches import Pieces


def fit_pieces(function: Function, low: float, high: float) -> Pieces:
    """Raises `Unresolved` if the function cannot be fitted, and `InputError` where it is undefined."""
    probe = Probe(function, low, high)
    return assemble(probe, survey(probe))
