from afjax._version import __version__
