"""public_items.py DOC [LIST]: the crates' public items, from rustdoc's JSON files in DOC.

Prints a line for each thing that other code can rely on. With LIST, prints instead those of its
lines that no longer hold, and exits 1 if there are any. Generated types are left to proto.rs.
"""

import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

# What the compiler adds by itself, and callers do not rely on.
IGNORED_TRAITS = {"Freeze", "RefUnwindSafe", "StructuralPartialEq", "UnsafeUnpin", "UnwindSafe"}
# Its many variants are pinned by ifc/tests/it/stored.rs, and more may be appended.
PINNED_ENUM = "Class"
TYPES = ("struct", "enum", "trait")


def variant(value: Any) -> tuple[str, Any]:
    """The tag and the content of one of rustdoc's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def enclosed(items: Iterable[str], start: str = "<", end: str = ">") -> str:
    text = ", ".join(items)
    return f"{start}{text}{end}" if text else ""


class Crate:
    def __init__(self, path: Path) -> None:
        self.json = json.loads(path.read_text())
        self.seen: set[int] = set()
        self.mentioned: set[int] = set()

    def item(self, number: int | None) -> Any:
        return self.json["index"].get(str(number))

    def lines(self) -> set[str]:
        root = self.item(self.json["root"])
        lines = set(self.describe(root["name"], root))
        # A type can be part of a signature without having a public path.
        while rest := self.mentioned - self.seen:
            self.seen |= rest
            for item in filter(None, map(self.item, rest)):
                if variant(item["inner"])[0] in TYPES and not self.is_generated(item):
                    lines.update(self.describe(f"{root['name']}::_::{item['name']}", item))
        return lines

    def is_generated(self, item: Any) -> bool:
        return bool(item["span"]) and item["span"]["filename"].endswith("ifcfed.v1.rs")

    def describe(self, path: str, item: Any) -> Iterator[str]:
        self.seen.add(item["id"])
        kind, inner = variant(item["inner"])
        if kind == "module":
            yield f"mod {path}"
            yield from self.members(path, inner["items"])
        elif kind == "function":
            marks = [mark for mark in ("async", "unsafe") if inner["header"][f"is_{mark}"]]
            generics, bounds = self.generics(inner["generics"])
            yield " ".join([*marks, f"fn {path}{generics}{self.signature(inner['sig'])}{bounds}"])
            if inner["header"]["is_const"]:
                yield f"const fn {path}"
        elif kind in TYPES:
            if not self.is_generated(item):
                yield f"{kind} {path}{''.join(self.generics(inner['generics']))}"
                if item["name"] != PINNED_ENUM:
                    yield from self.parts(path, item)
            for block in map(self.item, inner.get("impls", inner.get("implementations"))):
                yield from self.implementation(path, block, is_of_trait=kind == "trait")
        elif kind == "variant":
            yield f"variant {path}"
            yield from self.parts(path, item)
        elif kind == "struct_field":
            yield f"field {path}: {self.type(inner)}"
        elif kind in ("constant", "static", "assoc_const"):
            yield f"const {path}: {self.type(inner['type'])}"
        elif kind in ("type_alias", "assoc_type"):
            value = f" = {self.type(inner['type'])}" if inner["type"] else ""
            yield f"type {path}{self.generics(inner['generics'])[0]}{value}"
        else:
            yield f"{kind} {path}"

    def members(self, path: str, numbers: list[int]) -> Iterator[str]:
        for item in filter(None, map(self.item, numbers)):
            kind, inner = variant(item["inner"])
            target = self.item(inner["id"]) if kind == "use" else None
            if kind != "use":
                if kind in TYPES or not self.is_generated(item):
                    yield from self.describe(f"{path}::{item['name']}", item)
            elif target is None:
                yield f"use {path}::{inner['name']} = {self.name(inner['id'], inner['source'])}"
            elif inner["is_glob"]:
                content = variant(target["inner"])[1]
                yield from self.members(path, content.get("items", content.get("variants")))
            else:
                yield from self.describe(f"{path}::{inner['name']}", target)

    def parts(self, path: str, item: Any) -> Iterator[str]:
        """Fields, variants or a trait's items. Where code must name them all, none may be added."""
        kind, inner = variant(item["inner"])
        if kind == "trait":
            yield from self.members(path, inner["items"])
            own = map(self.item, inner["items"])
            required = [it["name"] for it in own if self.is_required(it)]
            yield f"trait {path}: {self.bounds(inner['bounds'])} requires {sorted(required)}"
            if inner["is_dyn_compatible"]:
                yield f"dyn {path}"
            return
        shape, content = variant(inner["kind"]) if kind != "enum" else ("enum", inner)
        if shape == "tuple":
            numbers, is_partial = content, None in content
        else:
            content = content or {}
            numbers = content.get("fields", content.get("variants", []))
            is_partial = content.get("has_stripped_fields") or content.get("has_stripped_variants")
        yield from self.members(path, numbers)
        if numbers and not is_partial and "non_exhaustive" not in item["attrs"]:
            yield f"{path} has only {', '.join(sorted(self.item(it)['name'] for it in numbers))}"

    def is_required(self, item: Any) -> bool:
        inner = variant(item["inner"])[1]
        return not inner.get("has_body", inner.get("value", inner.get("type")))

    def implementation(self, path: str, block: Any, is_of_trait: bool) -> Iterator[str]:
        inner = block["inner"]["impl"]
        if inner["blanket_impl"] or inner["is_negative"] or self.is_generated(block):
            return
        if not inner["trait"]:
            yield from self.members(path, inner["items"])
        elif inner["trait"]["path"].split("::")[-1] not in IGNORED_TRAITS:
            if inner["is_synthetic"] and "::v1::" in path:
                return
            generics, bounds = (
                ("", "") if inner["is_synthetic"] else self.generics(inner["generics"])
            )
            head = f"impl{generics} {self.path(inner['trait'])} for {self.type(inner['for'])}"
            yield head + bounds
            for item in map(self.item, inner["items"]):
                if "assoc_type" in item["inner"] and not is_of_trait:
                    yield from self.describe(f"<{head}>::{item['name']}", item)

    def name(self, number: int, spelled: str) -> str:
        """The crate and the name, since private modules between them may change."""
        self.mentioned.add(number)
        whole = self.json["paths"].get(str(number), {"path": [spelled]})["path"]
        is_plain = len(whole) == 1 or whole[0] in ("std", "core", "alloc") and "io" not in whole
        return whole[-1] if is_plain else f"{whole[0]}::{whole[-1]}"

    def path(self, path: Any) -> str:
        name = self.name(path["id"], path["path"])
        if not path["args"]:
            return name
        kind, inner = variant(path["args"])
        if kind == "parenthesized":
            return name + self.signature({**inner, "inputs": enumerate(inner["inputs"])})
        arguments = [self.argument(argument) for argument in inner["args"]]
        for constraint in inner["constraints"]:
            kind, value = variant(constraint["binding"])
            text = self.argument(value) if kind == "equality" else self.bounds(value)
            arguments.append(f"{constraint['name']} = {text}")
        return name + enclosed(arguments)

    def argument(self, argument: Any) -> str:
        kind, inner = variant(argument)
        return self.type(inner) if kind == "type" else inner["expr"] if kind == "const" else inner

    def signature(self, signature: Any) -> str:
        inputs = ", ".join(self.type(kind) for _, kind in signature["inputs"])
        return f"({inputs})" + (f" -> {self.type(out)}" if (out := signature["output"]) else "")

    def bounds(self, bounds: list[Any]) -> str:
        names = []
        for kind, inner in map(variant, bounds):
            if kind == "trait_bound":
                names.append("?" * (inner["modifier"] == "maybe") + self.path(inner["trait"]))
            else:
                names.append(inner if kind == "outlives" else f"use<{len(inner)}>")
        return " + ".join(sorted(names))

    def generics(self, generics: Any) -> tuple[str, str]:
        names, bounds = [], []
        for parameter in generics["params"]:
            kind, inner = variant(parameter["kind"])
            if kind != "type" or not inner["is_synthetic"]:
                names.append(parameter["name"])
                if kind == "type" and inner["bounds"]:
                    bounds.append(f"{parameter['name']}: {self.bounds(inner['bounds'])}")
        for kind, inner in map(variant, generics["where_predicates"]):
            if kind == "bound_predicate":
                bounds.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}")
        return enclosed(names), enclosed(sorted(bounds), " where ", "")

    def type(self, value: Any) -> str:
        match variant(value):
            case "resolved_path", path:
                return self.path(path)
            case (("primitive" | "generic"), name):
                return str(name)
            case "borrowed_ref", inner:
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "tuple", items:
                return f"({', '.join(map(self.type, items))})"
            case "slice", item:
                return f"[{self.type(item)}]"
            case "array", inner:
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", inner:
                return f"dyn {' + '.join(sorted(self.path(it['trait']) for it in inner['traits']))}"
            case "function_pointer", inner:
                return f"fn{self.signature(inner['sig'])}"
            case "qualified_path", inner:
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"a type that this script does not know: {value}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    now = set().union(*(Crate(path).lines() for path in Path(sys.argv[1]).glob("ifcfed_*.json")))
    if len(sys.argv) == 2:
        print(*sorted(now), sep="\n")
        sys.exit()
    then = Path(sys.argv[2]).read_text().splitlines()
    broken = [line for line in then if line not in now]
    print(*broken, f"{len(broken)} of {len(then)} lines no longer hold", sep="\n")
    sys.exit(bool(broken))
