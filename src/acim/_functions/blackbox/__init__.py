"""The smooth pieces of a callable that can only be sampled.

`survey` covers the interval with fitted `panels`, cutting it where `zoom` finds a break and fitting `cusps`
where it finds a singular end. `plateaus` and `flats` restore the slope's relative accuracy where it is tiny.
`assembly` joins the fits into pieces and bounds the error of the whole. `poles` takes the maps with endless
jumps.
"""

from acim._functions.blackbox.assembly import assemble
from acim._functions.blackbox.flats import sharpen
from acim._functions.blackbox.poles import wrapped_pole
from acim._functions.blackbox.probe import Probe
from acim._functions.blackbox.survey import survey
from acim._functions.function import Function
from acim._functions.switches import Pieces
from acim._functions.tails import LISTED


def fit_pieces(function: Function, low: float, high: float, listed: int = LISTED) -> Pieces:
    """Raises `Unresolved` if the function cannot be fitted, and `InputError` where it is undefined."""
    probe = Probe(function, low, high)
    return wrapped_pole(probe, listed) or assemble(probe, sharpen(probe, survey(probe)))
