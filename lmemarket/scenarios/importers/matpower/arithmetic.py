"""The arithmetic that case files use, such as `50/3` or `mpc.bus(:, [PD, QD]) / 1e3`.

This is a calculator over the case's own numbers. It has no loops and calls nothing by a name from
the file, beyond the few functions listed here.
"""

import re
from collections.abc import Callable, Mapping

import numpy as np

from lmemarket.market.arrays import Floats, Ints
from lmemarket.scenarios.importers.matpower.fields import MAX_NESTING

MAX_LENGTH = 2_000
MAX_TOKENS = 1_000_000
MAX_CELLS = 50_000_000

_TOKEN = re.compile(
    r"(?:\d++(?:\.(?![*/^])\d*+)?|\.\d++)(?:[eE][+-]?\d++)?|[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+"
    r"|\.[*/^]|\S",
    re.ASCII,
)
_CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "true": 1.0, "false": 0.0}
_FUNCTIONS: dict[str, Callable[[Floats], Floats]] = {
    "abs": np.abs, "sqrt": np.sqrt, "sin": np.sin, "cos": np.cos, "tan": np.tan,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class UnreadableError(Exception):
    """Text that is not plain arithmetic. The caller adds where it is."""


class Calculator:
    """Every value is a matrix. One calculator serves a file, so its limits hold for the whole."""

    def __init__(self, variables: Mapping[str, Floats]) -> None:
        self._variables = variables
        self._tokens: list[str] = []  # reversed, so that the next is last
        self._depth = self._tokens_read = self._cells = 0

    def value(self, text: str) -> Floats:
        self._start(text)
        value = self._sum()
        self._expect("")
        return value

    def assign(self, target: str, value: Floats) -> None:
        """Set part of a matrix, as in `mpc.bus(:, PD) = value`."""
        self._start(target)
        matrix = self._variable(self._next())
        part = self._part(matrix)
        self._expect("")
        if value.size != 1 and value.shape != (part[0].size, part[1].size):
            raise UnreadableError("the two sides differ in size")
        matrix[part] = value

    def copy(self, value: Floats) -> Floats:
        self._spend(value.size)
        return value.copy()

    def _start(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise UnreadableError(f"it is longer than {MAX_LENGTH:,} characters")
        self._tokens = _TOKEN.findall(text)[::-1]
        self._tokens_read += len(self._tokens)
        if self._tokens_read > MAX_TOKENS:
            raise UnreadableError(f"the file's arithmetic has more than {MAX_TOKENS:,} terms")

    def _spend(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise UnreadableError(f"the file's arithmetic makes more than {MAX_CELLS:,} numbers")

    def _peek(self) -> str:
        return self._tokens[-1] if self._tokens else ""

    def _next(self) -> str:
        return self._tokens.pop() if self._tokens else ""

    def _expect(self, token: str) -> None:
        if (found := self._next()) != token:
            raise UnreadableError(f"{found!r} is out of place" if found else "it ends too soon")

    def _sum(self) -> Floats:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise UnreadableError(f"it nests deeper than {MAX_NESTING}")
        value = self._product()
        while self._peek() in ("+", "-"):
            value = self._apply(value, self._next(), self._product())
        self._depth -= 1
        return value

    def _product(self) -> Floats:
        value = self._signed(self._power)
        while self._peek() in ("*", "/", ".*", "./"):
            value = self._apply(value, self._next(), self._signed(self._power))
        return value

    def _power(self) -> Floats:
        value = self._atom()
        while self._peek() in ("^", ".^"):
            value = self._apply(value, self._next(), self._signed(self._atom))
        return value

    def _signed(self, operand: Callable[[], Floats]) -> Floats:
        negative = False
        while self._peek() in ("+", "-"):
            negative ^= self._next() == "-"
        return self._apply(np.array([[-1.0]]), "*", operand()) if negative else operand()

    def _apply(self, left: Floats, operator: str, right: Floats) -> Floats:
        one_left, one_right = left.size == 1, right.size == 1
        by_element = {"*": one_left or one_right, "/": one_right, "^": one_left and one_right}
        if not by_element.get(operator, one_left or one_right or left.shape == right.shape):
            raise UnreadableError(f"{operator!r} here is matrix algebra")
        self._spend(max(left.size, right.size))
        return np.asarray(_OPERATORS[operator[-1]](left, right))

    def _atom(self) -> Floats:
        if self._peek() == "(":
            return self._bracketed()
        token = self._next()
        if re.match(r"\.?[0-9]", token):
            return np.array([[float(token)]])
        if token not in self._variables and token in _CONSTANTS:
            return np.array([[_CONSTANTS[token]]])
        if token not in self._variables and token in _FUNCTIONS:
            return _FUNCTIONS[token](self.copy(self._bracketed()))
        matrix = self._variable(token)
        return np.asarray(matrix[self._part(matrix)]) if self._peek() == "(" else matrix

    def _bracketed(self) -> Floats:
        self._expect("(")
        value = self._sum()
        self._expect(")")
        return value

    def _variable(self, name: str) -> Floats:
        if name not in self._variables:
            raise UnreadableError(f"{name!r} is not a known number" if name else "it ends too soon")
        return self._variables[name]

    def _part(self, matrix: Floats) -> tuple[Ints, ...]:
        self._expect("(")
        rows = self._positions(matrix.shape[0])
        self._expect(",")
        columns = self._positions(matrix.shape[1])
        self._expect(")")
        self._spend(rows.size * columns.size)
        return np.ix_(rows, columns)

    def _positions(self, size: int) -> Ints:
        if self._peek() == ":":
            self._next()
            return np.arange(size)
        if self._peek() == "[":
            self._next()
            listed = [np.empty(0)]
            while self._peek() != "]":
                if (token := self._next()).isdecimal():
                    listed.append(np.array([float(token)]))
                elif token != ",":
                    listed.append(self.copy(self._variable(token)).ravel())
            self._next()
            numbers = np.concatenate(listed)
        else:
            numbers = self.copy(self._sum()).ravel()
        if not ((numbers >= 1) & (numbers <= size) & (numbers % 1 == 0)).all():
            raise UnreadableError(f"an index is not a whole number from 1 to {size}")
        return numbers.astype(np.intp) - 1
