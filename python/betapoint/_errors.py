"""What can go wrong."""


class Error(Exception):
    """Any error of betapoint's. Its text is that of the command line."""


class StudyError(Error, ValueError):
    """The study or an argument is wrong, and nothing has run."""


class RunError(Error, RuntimeError):
    """The campaign could not go on. Its finished runs are stored."""


class ResultWarning(UserWarning):
    """Something to know before a number of the result is used."""
