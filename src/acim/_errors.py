"""The exceptions and the warning that acim raises."""


class AcimError(Exception):
    """Base of every error that acim raises on purpose."""


class InputError(AcimError, ValueError):
    """The map, or an option, cannot be used. The message names the cause and the remedy."""


class RegimeError(AcimError):
    """The map's dynamics lack the quantity asked for. The message says what to ask instead."""


class ConvergenceWarning(UserWarning):
    """An answer is less accurate than was asked for. Its error bar still holds."""


for _public in (AcimError, InputError, RegimeError, ConvergenceWarning):
    _public.__module__ = "acim"  # the name that tracebacks show
