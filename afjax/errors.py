"""The errors and warnings that users see. Each message names a cause and a fix."""


class AfjaxError(Exception):
    """Base of every error that is meant for users."""


class SettingsError(AfjaxError, ValueError):
    """A setting is unknown or impossible."""


class DataError(AfjaxError, ValueError):
    """Data is missing, unreadable or unusable."""


class DivergenceError(AfjaxError):
    """The loss or the reconstruction stopped being finite."""


class StorageError(AfjaxError):
    """A model, a sweep folder or an output cannot be read or written."""


class DamagedError(StorageError):
    """Something stored is there, but is empty, cut off or changed."""


class NotFittedError(AfjaxError, AttributeError):
    """A model was used before `fit` or `load`."""


class AfjaxWarning(UserWarning):
    """The data needed a repair or an assumption that its owner should know of."""
