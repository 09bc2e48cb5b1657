"""The knitcore package as syntax trees: what each module imports, and its constants' values."""

import ast
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import resources

from knitdrive._errors import KnitdriveError

PACKAGE = "knitcore"
OPERATORS: dict[type[ast.AST], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
COMPARISONS: dict[type[ast.AST], Callable[[int, int], bool]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


class BuildError(KnitdriveError):
    """Source that cannot go to the board."""

    def __init__(self, file: str, line: int, reason: str) -> None:
        super().__init__(f"{file}, line {line}: {reason}.")


@dataclass
class Module:
    file: str
    tree: ast.Module
    constants: dict[str, int] = field(default_factory=dict)  # its own and the imported
    imports: dict[str, tuple[str, str]] = field(default_factory=dict)  # name: (module, name there)

    def viper_functions(self) -> dict[str, ast.FunctionDef]:
        return {
            node.name: node
            for node in self.tree.body
            if isinstance(node, ast.FunctionDef) and is_viper(node)
        }


class Package:
    """Modules by short name, parsed on demand. Without `sources`, the installed knitcore."""

    def __init__(self, sources: Mapping[str, str] | None = None) -> None:
        if sources is None:
            sources = {
                file.name.removesuffix(".py"): file.read_text(encoding="utf-8")
                for file in resources.files(PACKAGE).iterdir()
                if file.name.endswith(".py")
            }
        self.sources = sources
        self._modules: dict[str, Module] = {}

    def __getitem__(self, name: str) -> Module:
        if name not in self._modules:
            self._modules[name] = module = parse(self.sources[name], f"{PACKAGE}/{name}.py")
            self.resolve(module)
        return self._modules[name]

    def resolve(self, module: Module) -> None:
        """Fill in the imports and constants of a module, which need not be in the package."""
        for node in module.tree.body:
            if isinstance(node, ast.ImportFrom) and (source := self.imported(module, node)):
                for alias in node.names:
                    name = alias.asname or alias.name
                    module.imports[name] = source, alias.name
                    if alias.name in self[source].constants:
                        module.constants[name] = self[source].constants[alias.name]
            elif declared := declared_constant(node):
                name, formula = declared
                if (value := evaluate(formula, module.constants)) is not None:
                    module.constants[name] = value

    def imported(self, module: Module, node: ast.ImportFrom) -> str | None:
        """The x of `from knitcore.x import ...`; None for any other import."""
        parent, _, name = (node.module or "").partition(".")
        relative = node.level and module.file.startswith(f"{PACKAGE}/")
        if relative or any(alias.name == "*" for alias in node.names):
            raise BuildError(module.file, node.lineno, "import by full name, and without *")
        if node.level or parent != PACKAGE or not name:
            return None
        if name not in self.sources:
            raise BuildError(module.file, node.lineno, f"there is no module {node.module}")
        return name


def parse(source: str, file: str) -> Module:
    try:
        return Module(file, ast.parse(source))
    except SyntaxError as error:
        raise BuildError(file, error.lineno or 1, error.msg) from None


def is_viper(function: ast.FunctionDef) -> bool:
    return any(ast.unparse(each) == "micropython.viper" for each in function.decorator_list)


def declared_constant(node: ast.AST) -> tuple[str, ast.expr] | None:
    """The two sides of `NAME = const(formula)`."""
    match node:
        case ast.Assign([ast.Name(name)], ast.Call(ast.Name("const"), [formula])):
            return name, formula
    return None


def evaluate(node: ast.expr, constants: Mapping[str, int]) -> int | None:
    """The value of an integer formula, or None if it has none before the program runs."""
    match node:
        case ast.Constant(int(value)) if not isinstance(value, bool):
            return value
        case ast.Name(name):
            return constants.get(name)
        case ast.UnaryOp(ast.USub() | ast.Invert() as sign, operand):
            if (inner := evaluate(operand, constants)) is not None:
                return -inner if isinstance(sign, ast.USub) else ~inner
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            a, b = evaluate(left, constants), evaluate(right, constants)
            if a is None or b is None or (isinstance(op, ast.FloorDiv) and b == 0):
                return None
            if isinstance(op, ast.LShift | ast.RShift) and not 0 <= b < 64:
                return None
            return OPERATORS[type(op)](a, b)
    return None


def literal(value: int) -> ast.expr:
    """A number that prints with the brackets it needs: Constant(-2) ** 2 would lose them."""
    return ast.UnaryOp(ast.USub(), ast.Constant(-value)) if value < 0 else ast.Constant(value)


def walk(*nodes: ast.AST) -> Iterator[ast.AST]:
    for node in nodes:
        yield from ast.walk(node)


def assigned(*nodes: ast.AST) -> set[str]:
    return {n.id for n in walk(*nodes) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
