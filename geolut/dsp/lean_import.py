"""Imports a library without the optional parts that would add most of a second to every start."""

import importlib
import sys
from types import ModuleType


def import_without(name: str, *optional: str) -> ModuleType:
    hidden = [other for other in optional if other not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]  # None makes an import fail
    try:
        return importlib.import_module(name)
    finally:
        for other in hidden:
            del sys.modules[other]
