"""The package's version, which every stored file records."""

__version__ = "1.3.0"
