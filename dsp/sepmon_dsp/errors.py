"""The one exception that stands for bad input."""


class SepmonError(ValueError):
    """Input that sepmon cannot use. The message names the cause and the fix."""
