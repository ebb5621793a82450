"""The warnings and errors that graphtv adds to Python's."""


class ConvergenceWarning(UserWarning):
    """A solver stopped before it reached `tol`."""


class FileFormatError(ValueError):
    """A file cannot be read or written as asked. The message is one line, and names the cause."""
