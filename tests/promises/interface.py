"""The public interface as plain data. `python -m tests.promises.interface` prints it for a release."""

import inspect
import json

import typer

import jaxport as jp
from jaxport.cli.app import app

RESULTS = ("Front", "Backtest", "Comparison")


def public_objects():
    """Every public name by its dotted path, with the members of classes and of modules."""
    pending = [(name, getattr(jp, name)) for name in jp.__all__]
    for path, thing in pending:
        yield path, thing
        if inspect.ismodule(thing):
            pending += [(f"{path}.{name}", getattr(thing, name)) for name in thing.__all__]
        elif inspect.isclass(thing) and thing.__module__.startswith("jaxport") and thing is not jp.InputError:
            names = {*dir(thing), *getattr(thing, "__dataclass_fields__", ())} - {*dir(tuple)}
            pending += [(f"{path}.{n}", getattr(thing, n, None)) for n in sorted(names) if n[0] != "_"]


def parameters(path, thing):
    """Only jaxport makes results, so their constructors are no part of the interface."""
    if not callable(thing) or path in (*RESULTS, "InputError"):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(thing).parameters.values()
    ]


def flags(command):
    def use(option):
        return "switch" if option.is_flag else "repeatable" if option.multiple else "value"

    return {
        flag: use(option)
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("--")
    }


def describe():
    commands = typer.main.get_command(app).commands
    return {
        "python": {path: parameters(path, thing) for path, thing in public_objects()},
        "commands": {name: flags(command) for name, command in commands.items()},
    }


if __name__ == "__main__":
    parts = (
        f' "{part}": {{\n' + ",\n".join(f'  "{k}": {json.dumps(v)}' for k, v in entries.items()) + "\n }"
        for part, entries in describe().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
