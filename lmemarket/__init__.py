"""A two-layer electricity market with locational marginal prices and emissions.

`__init__.pyi` lists the public names. Everything else may change.
"""

import lazy_loader

# Each is imported on first use, so that `lmemarket --help` does not wait for pandas and Mesa.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
