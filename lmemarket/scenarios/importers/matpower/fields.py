"""The fields of a MATPOWER case, as both of its parsers return them."""

from dataclasses import dataclass, field

from lmemarket.market.arrays import Floats

MAX_NESTING = 32


def _words(text: str) -> list[str]:
    return text.split()


COLUMNS = {
    "bus": _words("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN"),
    "gen": _words(
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
        "RAMP_AGC RAMP_10"
    ),
    "branch": _words(
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX"
    ),
    "gencost": _words("MODEL STARTUP SHUTDOWN NCOST COST"),
    "dcline": _words(
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1"
    ),
}
COLUMNS["dclinecost"] = COLUMNS["gencost"]
RULE_FIELDS = ("if.map", "if.lims", *(f"reserves.{f}" for f in ("zones", "req", "cost", "qty")))


@dataclass(frozen=True)
class Matrix:
    values: Floats  # two-dimensional
    lines: list[int] | None = None  # of each row, in a text file
    comments: list[str] | None = None


@dataclass
class Fields:
    matrices: dict[str, Matrix] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    others: list[str] = field(default_factory=list)  # fields that are there, but were not read
    notes: list[str] = field(default_factory=list)
