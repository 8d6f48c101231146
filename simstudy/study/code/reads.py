"""What a function reads from outside itself, found in its bytecode."""

import dis
import importlib.util
import re
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType

# Formulas and queries, such as "y ~ np.log(x)" and "x > @cut", look their names up in the caller's globals.
_IS_CODE = re.compile(r"~|@\w|\w\(|\w ?\+ ?\w")
_NAME = re.compile(r"[^\W\d]\w*")


def code_objects(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from code_objects(constant)


def global_names(function: FunctionType) -> list[str]:
    """Including builtins."""
    names = {
        instruction.argval
        for code in code_objects(function.__code__)
        for instruction in dis.get_instructions(code)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    }
    return sorted(names)


def names_in_code(texts: Iterable[str]) -> set[str]:
    """The names in those strings that look like code."""
    return {name for text in texts if _IS_CODE.search(text) for name in _NAME.findall(text)}


def imported_modules(function: FunctionType) -> Iterator[str]:
    """What its own import statements may load."""
    for code in code_objects(function.__code__):
        instructions = [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]
        for index, instruction in enumerate(instructions):
            if instruction.opname == "IMPORT_NAME":
                level, members = (one.argval for one in instructions[index - 2 : index])
                name = importlib.util.resolve_name(
                    "." * level + instruction.argval, function.__globals__.get("__package__")
                )
                parts = name.split(".")
                yield from (".".join(parts[: count + 1]) for count in range(len(parts)))
                yield from (f"{name}.{member}" for member in members or ())
