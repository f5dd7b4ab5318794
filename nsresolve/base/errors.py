"""The exceptions that do not come from the modelled linker."""


class Error(Exception):
    """The base of everything that nsresolve raises."""


class InputError(Error):
    """An image, file or argument cannot be used. The text names it, the cause and, where there is one, the way out."""
