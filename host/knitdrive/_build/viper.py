"""Writes functions the way viper needs them: round its faults, and in its cheapest forms."""

import ast

from knitdrive._build.dialect import ARRAYS, Program
from knitdrive._build.package import evaluate, literal

SMALL_INT = 1 << 30  # from here on a number is a heap object on a 32-bit board


def write_program(program: Program, word_bits: int) -> str:
    functions = []
    for function in program.values():
        typed = (f"{name}: {'ptr32' if name in ARRAYS else 'int'}" for name in function.parameters)
        returns = " -> int" if function.returns_int else ""
        head = f"@micropython.viper\ndef {function.name}({', '.join(typed)}){returns}: pass"
        tree = ast.parse(head)
        definition = tree.body[0]
        assert isinstance(definition, ast.FunctionDef)
        definition.body = function.body or definition.body
        # Through text, because the inliner shares nodes and does not tell loads from stores.
        tree = ast.parse(ast.unparse(ast.fix_missing_locations(tree)))
        written = Workarounds(set(ARRAYS), word_bits).visit(_CheapTests().visit(tree))
        functions.append(ast.unparse(written) + "\n")
    return "\n".join(functions)


class _CheapTests(ast.NodeTransformer):
    """Viper makes a bool of each comparison and then tests it; a bare int skips the first step."""

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        left, op, right = node.left, node.ops[0], node.comparators[0]
        zero = evaluate(right, {}) == 0
        if isinstance(op, ast.Eq | ast.NotEq):
            test = left if zero else ast.BinOp(left, ast.BitXor(), right)
        elif zero and isinstance(op, ast.Lt | ast.GtE):
            test = ast.BinOp(left, ast.RShift(), ast.Constant(31))
        else:
            return node
        return ast.UnaryOp(ast.Not(), test) if isinstance(op, ast.Eq | ast.GtE) else test


class Workarounds(ast.NodeTransformer):
    """Rewrites the body of a viper function so that it means what it does in Python."""

    def __init__(self, pointers: set[str], word_bits: int) -> None:
        self.pointers, self.word_bits = pointers, word_bits

    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.expr) and (number := evaluate(node, {})) is not None:
            if abs(number) < SMALL_INT:
                return literal(number)
            # The cast keeps the compiler from folding the halves back into an object.
            return ast.parse(f"int({number >> 16}) << 16 | {number & 0xFFFF}", mode="eval").body
        result: ast.AST = super().visit(node)
        return result

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        """Viper's own - and ~ work in place, and so change a local that lives in a register."""
        self.generic_visit(node)
        if isinstance(node.op, ast.USub):
            return ast.BinOp(ast.Constant(0), ast.Sub(), node.operand)
        if isinstance(node.op, ast.Invert):
            return ast.BinOp(node.operand, ast.BitXor(), literal(-1))
        return node

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        """A 64-bit viper fills the upper half of a ptr32 load with zeros, not with the sign."""
        self.generic_visit(node)
        loads = isinstance(node.ctx, ast.Load) and ast.unparse(node.value) in self.pointers
        if not loads or self.word_bits == 32:
            return node
        spare = ast.Constant(self.word_bits - 32)
        return ast.BinOp(ast.BinOp(node, ast.LShift(), spare), ast.RShift(), spare)
