"""docs/api.md, from the docstrings. `python -m tests.manual.api_page` writes it again."""

import functools
import inspect
import re
import textwrap
from pathlib import Path

import jaxport as jp

PAGE = Path(__file__).parents[2] / "docs" / "api.md"
HEAD = """# Python API

This page is generated from the docstrings, which `help()` shows too. Everything else in the package is
internal, and so is any attribute that starts with `_`.
[Commands and options](reference.md) has the command line.
"""
MADE_BY_JAXPORT = ("Front", "Backtest", "Comparison", "InputError", "Problem", "State")


def own_doc(thing):
    """Without what Python writes for a class that has none."""
    text = inspect.getdoc(thing) or ""
    is_default = inspect.isclass(thing) and text.startswith((f"{thing.__name__}(", "Base class for protocol"))
    return "" if is_default else text


def members(cls):
    fields = {*getattr(cls, "_fields", ()), *getattr(cls, "__dataclass_fields__", ())}
    for name in sorted({*dir(cls)} - {*dir(tuple), *dir(ValueError)} - fields):
        member = inspect.getattr_static(cls, name)
        if name[0] != "_" and isinstance(member, property | functools.cached_property):
            yield name, member
        elif name[0] != "_" and callable(getattr(cls, name)):
            yield name, getattr(cls, name)


def entries():
    """Each public name's dotted path, its object and its depth."""

    def walk(path, thing, depth):
        yield path, thing, depth
        if inspect.ismodule(thing):
            for name in thing.__all__:
                yield from walk(f"{path}.{name}", getattr(thing, name), depth + 1)
        elif inspect.isclass(thing) and thing.__module__.startswith("jaxport"):
            yield from ((f"{path}.{name}", member, 0) for name, member in members(thing))

    things = {name: getattr(jp, name) for name in jp.__all__}
    for name in sorted(things, key=lambda name: (inspect.ismodule(things[name]), name[0].isupper(), name)):
        yield from walk(name, things[name], 2)


def call(path, thing):
    """Types are left to an editor, since their spelling differs from one Python to the next."""
    is_made = inspect.isclass(thing) and (
        thing.__name__ in MADE_BY_JAXPORT or getattr(thing, "_is_protocol", 0)
    )
    if not callable(thing) or is_made or not is_ours(thing):
        return path
    parameters = inspect.signature(thing).parameters.values()
    plain = [part.replace(annotation=part.empty) for part in parameters if part.name != "self"]
    return f"{path}{inspect.Signature(plain)}"


def is_ours(thing):
    return not inspect.isclass(thing) or thing.__module__.startswith("jaxport")


def markdown(text):
    def section(match):
        title, body = match[1], textwrap.dedent(match[2]).strip()
        if title == "Example":
            return f"```pycon\n{body}\n```\n"
        items = (" ".join(item.split()) for item in re.split(r"\n(?=\S)", body))
        return "".join(re.sub(r"^([\w, *]+):", r"- `\1`:", item) + "\n" for item in items) + "\n"

    return re.sub(r"^(Args|Attributes|Example):\n((?:    .*\n?|\n)+)", section, text, flags=re.M).strip()


def page():
    parts = [HEAD]
    for path, thing, depth in entries():
        text = markdown(own_doc(thing)) if is_ours(thing) else "A type, for annotations."
        signature = textwrap.fill(call(path, thing), 110, subsequent_indent="    ", break_on_hyphens=False)
        if not depth:
            parts.append(f"**`{call(path, thing)}`**. {text}\n")
        else:
            shown = f"```text\n{signature}\n```\n\n" * (signature != path)
            parts.append(f"{'#' * depth} {path}\n\n{shown}{text}\n")
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
