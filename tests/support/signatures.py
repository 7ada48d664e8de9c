"""Every public name, with what a caller can rely on. Run this file to print them."""

import dataclasses
import inspect
import re
from importlib import import_module

PACKAGES = "model emulator emulator.platforms analysis view controller protocol"


def signatures():
    lines = []
    for package in (import_module(f"patchswarm.{name}") for name in PACKAGES.split()):
        for name in sorted(package.__all__):
            lines.append(f"{package.__name__}.{name}{_describe(getattr(package, name))}")
    return lines


def _describe(thing):
    if not inspect.isfunction(thing):
        return f": {' '.join(_fields(thing))}" if _fields(thing) else ""
    signature = inspect.signature(thing)
    bare = [one.replace(annotation=one.empty) for one in signature.parameters.values()]
    call = re.sub(r"=Safety\(.*?\)", "=Safety()", str(inspect.Signature(bare)))
    result = _fields(signature.return_annotation)
    return f"{call} -> {' '.join(result)}" if result else call


def _fields(kind):
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return getattr(kind, "_fields", ())


if __name__ == "__main__":
    print(*signatures(), sep="\n")
