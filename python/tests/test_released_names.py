"""Code that was written for the released client still runs. As a script, this prints the list."""

import dataclasses
import inspect
import re
from pathlib import Path

import ifcfed

RELEASED = Path(__file__).parents[2] / "tests/compatibility/released/python-names.txt"
PROTOCOLS = {"__init__", "__enter__", "__exit__", "__iter__", "__next__"}


def of_function(name, function):
    yield f"{name}()"
    for at, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name in ("self", "cls") or parameter.name.startswith("_"):
            continue
        is_named = parameter.kind == parameter.KEYWORD_ONLY
        yield f"{name}() takes {parameter.name}" + ("" if is_named else f" at {at}")
        if parameter.default is not parameter.empty:
            yield f"{name}() has the default {parameter.name}={parameter.default!r}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name}() requires {parameter.name}"


def of_class(name, kind):
    yield from (f"{name} is a {base.__name__}" for base in kind.__mro__[1:-1])
    if dataclasses.is_dataclass(kind):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(kind))
    for base in kind.__mro__:
        if base.__module__.startswith("ifcfed"):
            # Attributes that exist only on an instance.
            for attribute in re.findall(r"self\.([a-z]\w*)(?:: .*)? = ", inspect.getsource(base)):
                yield f"{name}.{attribute}"
    for member, value in inspect.getmembers(kind):
        is_own = (getattr(value, "__module__", None) or "").startswith("ifcfed")
        if isinstance(value, property):
            yield f"{name}.{member}"
        elif is_own and (member in PROTOCOLS or not member.startswith("_")):
            yield from of_function(f"{name}.{member}", value)


def interface():
    lines = set()
    for name in ifcfed.__all__:
        value = getattr(ifcfed, name)
        lines.update([name], (of_class if inspect.isclass(value) else of_function)(name, value))
    return lines


def test_every_released_name_and_parameter_stands():
    then, now = set(RELEASED.read_text().splitlines()), interface()
    assert sorted(line for line in then - now if " requires " not in line) == []
    assert sorted(line for line in now - then if line.split(" requires ")[0] in then) == []


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
