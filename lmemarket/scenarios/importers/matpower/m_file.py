"""Reads the text of a MATPOWER case as data: matrices, lists of words, and plain arithmetic."""

import codecs
import io
import re
from array import array
from collections.abc import Iterator

import numpy as np

from lmemarket.errors import InputError
from lmemarket.market.arrays import Floats
from lmemarket.scenarios.importers.foreign import note
from lmemarket.scenarios.importers.matpower.arithmetic import Calculator, UnreadableError
from lmemarket.scenarios.importers.matpower.fields import COLUMNS, RULE_FIELDS, Fields, Matrix

MAX_STATEMENTS = 2_000
MAX_LINES = 2_000_000
MAX_LINE_LENGTH = 1_000_000

_NAME = r"[A-Za-z]\w*+(?:\.\w++)*+"
_STRING = r"""'(?:[^']|'')*+'|"[^"]*+\""""
# A quote that follows a name or a closing bracket is a transpose, and opens no string.
_QUOTED = rf"(?<![\w\])}}.])(?:{_STRING})"
_CODE = re.compile(rf"(?:{_QUOTED}|[^%#.]|\.(?!\.\.))*+")
_UNTIL = {end: re.compile(rf"(?:{_QUOTED}|[^\{end}])*+") for end in "]}"}
_STATEMENT = re.compile(rf"(?:{_QUOTED}|\((?:[^()]|\([^()]*+\))*+\)|\[[^\[\]]*+\]|[^;,])*+")
_LITERAL = re.compile(rf"({_NAME})\s*+=\s*+([\[{{])")
_ASSIGNMENT = re.compile(rf"({_NAME})\s*+(\([^=]*+)?=(?!=)\s*+(.*)")
_INDEX_NAMES = re.compile(r"\[([\w\s,~]*+)\]\s*+=\s*+(idx_\w++)")
_HEADER = re.compile(r"function\s*+(?:\[([\w\s,]*+)\]|(\w++))\s*+=.*")
_OPENS_BLOCK = re.compile(r"(?:if|for|while|switch|try)\b")
_PRINTS = re.compile(rf"clc|close all|(?:disp|fprintf)\((?:{_STRING})\)")
_STARTS_AFRESH = re.compile(r"clear(?: all)?|\w++\s*+=\s*+struct(?:\(\))?")
_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction")

# What MATPOWER's idx_* functions return, in order.
_INDEX_VALUES = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, 1, 2, 3, 4, 5],
}


def parse_m(data: bytes, origin: str) -> Fields:
    parser = _Parser(_decode(data), origin)
    try:
        return parser.parse()
    except UnreadableError as error:
        raise InputError(
            f"{origin}, line {parser.line}: cannot read {parser.reading.strip()[:80]!r}: {error}. "
            "A case file is read as data and never run. If this one computes its case, load it "
            "in MATPOWER and write it out with savecase."
        ) from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _lines(text: str, origin: str) -> Iterator[tuple[int, str, str]]:
    """Each line's number, code and comment, with continued lines joined."""
    hidden = first = length = 0
    pieces: list[str] = []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        length += len(line)
        if number > MAX_LINES or length > MAX_LINE_LENGTH:
            raise InputError(
                f"{origin}, line {number}: a case has at most {MAX_LINES:,} lines, "
                f"of {MAX_LINE_LENGTH:,} characters each."
            )
        line = line.strip()
        if line == "%{" or hidden:
            hidden += (line == "%{") - (line == "%}")
            length = 0
            continue
        code = line.partition("%")[0]
        if "'" in code or '"' in code or "#" in code or "..." in code:
            code = _matched(_CODE, line)
        first = first or number
        pieces.append(code)
        if not line.startswith("...", len(code)):
            yield first, " ".join(pieces), line[len(code) + 1 :].strip()
            pieces, first, length = [], 0, 0
    if pieces:
        yield first, " ".join(pieces), ""


def _matched(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.match(text)
    return match[0] if match else ""


class _Parser:
    def __init__(self, text: str, origin: str) -> None:
        self.line, self.reading = 0, ""  # for messages
        self._origin = origin
        self._lines = _lines(text, origin)
        self._code = self._comment = ""  # what is left of the current line
        self._prefix = "mpc."  # of the case's fields; version 1 returns plain variables
        self._outputs: list[str] = []
        self._numbers: dict[str, Floats] = {}
        self._places: dict[str, tuple[list[int], list[str]]] = {}
        self._texts: dict[str, list[str]] = {}
        self._others: dict[str, None] = {}
        self._rescaled: list[int] = []
        self._statements = 0
        self._calculator = Calculator(self._numbers)

    def parse(self) -> Fields:
        while self._advance():
            if self._statements == 1 and (header := _HEADER.fullmatch(self._code)):
                self._outputs = (header[1] or header[2]).replace(",", " ").split()
                self._prefix = f"{self._outputs[0]}." if len(self._outputs) == 1 else ""
                self._code = ""
            elif literal := _LITERAL.match(self._code):
                self._code = self._code[literal.end() :]
                self._literal(literal[1], "]" if literal[2] == "[" else "}")
            elif (statement := self._statement()) == "return":
                break
            else:
                self._follow(statement)
        return self._fields()

    def _advance(self) -> bool:
        """Move to the next statement, if there is one."""
        while not (code := self._code.lstrip(" \t;,")):
            if not self._next_line():
                return False
        self._code = self.reading = code
        self._statements += 1
        if self._statements > MAX_STATEMENTS:
            raise UnreadableError(f"the file has more than {MAX_STATEMENTS:,} statements")
        return True

    def _next_line(self) -> bool:
        line = next(self._lines, None)
        if line:
            self.line, self._code, self._comment = line
        return line is not None

    def _statement(self) -> str:
        statement = _matched(_STATEMENT, self._code)
        self._code = self._code[len(statement) :]
        self.reading = statement.strip()
        return self.reading

    def _follow(self, statement: str) -> None:
        if statement in _ENDS or _PRINTS.fullmatch(statement):
            return
        if _STARTS_AFRESH.fullmatch(statement) and not self._numbers:
            return
        if statement == "define_constants":
            for table in ("bus", "gen", "branch", "gencost"):
                self._define(COLUMNS[table], list(range(1, len(COLUMNS[table]) + 1)))
        elif (names := _INDEX_NAMES.fullmatch(statement)) and names[2] in _INDEX_VALUES:
            self._define(names[1].replace(",", " ").split(), _INDEX_VALUES[names[2]])
        elif re.match(r"if\b", statement):
            if not self._calculator.value(statement[2:]).all():
                self._skip_block()
        elif not (assignment := _ASSIGNMENT.fullmatch(statement)):
            raise UnreadableError("it is not a matrix, a list of words or plain arithmetic")
        else:
            self._assign(*assignment.groups())

    def _define(self, names: list[str], values: list[int]) -> None:
        for name, value in zip(names, values, strict=False):
            self._numbers[name] = np.array([[float(value)]])

    def _skip_block(self) -> None:
        depth = 1
        while depth and self._advance():
            statement = self._statement()
            if depth == 1 and re.match(r"else(if)?\b", statement):
                raise UnreadableError("only an `if` without `else` is understood")
            depth += bool(_OPENS_BLOCK.match(statement)) - (statement in _ENDS)
        if depth:
            raise UnreadableError("an `if` has no `end`")

    def _assign(self, name: str, part: str | None, value: str) -> None:
        if self._is_unread_field(name):
            self._others[name] = None
        elif part:
            self._calculator.assign(name + part, self._calculator.value(value))
            self._rescaled.append(self.line)
        elif re.fullmatch(_STRING, value):
            self._forget(name)
            self._texts[name] = [value[1:-1]]
        else:
            numbers = self._calculator.copy(self._calculator.value(value))
            self._forget(name)
            self._numbers[name] = numbers

    def _forget(self, name: str) -> None:
        if name + "." == self._prefix:
            raise UnreadableError("it replaces the whole case")
        for known in (self._numbers, self._places, self._texts):
            known.pop(name, None)

    def _is_unread_field(self, name: str) -> bool:
        read = (*COLUMNS, *RULE_FIELDS, "baseMVA", "version", "genfuel")
        return "." in name and name.removeprefix(self._prefix) not in read

    def _literal(self, name: str, end: str) -> None:
        rows = self._rows(end)
        if self._is_unread_field(name):
            if sum(1 for _ in rows):
                self._others[name] = None
        elif end == "}":
            words = [word[1:-1] for row in rows for word in re.findall(_STRING, row)]
            self._forget(name)
            self._texts[name] = words
            self._code = self._code.removeprefix("'")
        else:
            self._matrix(name, rows)
        if self._code.strip()[:1] not in ("", ";", ","):
            self.reading = end + self._code
            raise UnreadableError("a matrix must end its statement")

    def _rows(self, end: str) -> Iterator[str]:
        opening = self.line, self.reading
        while True:
            inside = _matched(_UNTIL[end], self._code) if end in self._code else self._code
            yield from (row for row in inside.split(";") if row and not row.isspace())
            if len(inside) < len(self._code):
                self._code = self._code[len(inside) + 1 :]
                return
            if not self._next_line():
                self.line, self.reading = opening
                raise UnreadableError(f"the file ends before the closing {end!r}")

    def _matrix(self, name: str, rows: Iterator[str]) -> None:
        values, width = array("d"), 0
        lines: list[int] = []
        comments: list[str] = []
        for row in rows:
            try:
                cells = [float(cell) for cell in row.replace(",", " ").split()]
            except ValueError:
                cells = self._calculated(row)
            if lines and len(cells) != width:
                raise InputError(
                    f"{self._origin}, {name}, line {self.line}: found {len(cells)} values, "
                    f"expected {width} as on line {lines[0]}."
                )
            if len(lines) >= MAX_LINES:
                raise UnreadableError(f"it has more than {MAX_LINES:,} rows")
            width = len(cells)
            values.extend(cells)
            lines.append(self.line)
            comments.append(self._comment)
        self._forget(name)
        self._numbers[name] = np.array(values).reshape(len(lines), width)
        self._places[name] = lines, comments

    def _calculated(self, row: str) -> list[float]:
        """As in MATLAB, `1 - 2` is one value and `1 -2` is two."""
        row = re.sub(r" ?([*/^]) ?| ?([+-]) |(\() | (\))", r"\1\2\3\4", " ".join(row.split()))
        cells = []
        for cell in row.replace(",", " ").split():
            self.reading = cell
            value = self._calculator.value(cell)
            if value.size != 1:
                raise UnreadableError("it is not a single number")
            cells.append(float(value.item()))
        return cells

    def _fields(self) -> Fields:
        def field(name: str) -> str:
            ours = name.startswith(self._prefix) if self._prefix else name in self._outputs
            return name.removeprefix(self._prefix) if ours else ""

        fields = Fields(others=[field(name) for name in self._others if field(name)])
        for name, values in self._numbers.items():
            if field(name):
                fields.matrices[field(name)] = Matrix(values, *self._places.get(name, (None, None)))
        fields.texts = {field(name): words for name, words in self._texts.items() if field(name)}
        if not self._prefix:
            fields.texts["version"] = ["1"]
        fields.notes = note("Arithmetic after the matrices is applied, on lines", self._rescaled)
        return fields
