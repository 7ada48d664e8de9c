"""Theory of a scenario, and what a recording says when held against it.

The public names are in `__init__.pyi`. Each is imported on first use, which keeps commands quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
