"""Every table's columns. Reading, validation and the manual all follow this one list."""

from dataclasses import dataclass
from math import inf, nan
from typing import Literal

Kind = Literal["name", "bus", "generator", "line", "profile", "text", "number", "flag"]

ANY = "."  # as `hints`: any unused column of numbers


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    required: bool = False  # the header must be there, even if its cells may be blank
    default: float | str | bool | None = None  # of a blank cell; None refuses one
    derived: str = ""  # in words, what a blank stands for where other cells decide it
    low: float = -inf
    high: float = inf
    above_low: bool = False  # `low` itself is refused
    infinity: float | None = None  # the one infinite value that makes sense, if any
    mistaken_for: tuple[str, ...] = ()  # read if they state this column's unit, and else refused
    aliases: tuple[str, ...] = ()  # other headers that can mean nothing else
    hints: str = ""  # a pattern in unused headers that warns, if this column is left out


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    required: bool = False

    @property
    def key(self) -> str:
        """The column that says whose row it is."""
        return self.columns[0].name


def _name(column: str) -> Column:
    return Column(column, "name", "A name that no other row has.", required=True)


def _bus(column: str = "bus", meaning: str = "Where it connects.") -> Column:
    return Column(column, "bus", meaning, required=True)


def _text(column: str, meaning: str, *aliases: str) -> Column:
    return Column(column, "text", meaning, default="", aliases=aliases)


def _profile(column: str, scaled: str, derived: str = "") -> Column:
    others = ("profile_name", "load_profile", "availability", "p_max_pu") * (column == "profile")
    meaning = f"Scales {scaled}."
    return Column(column, "profile", meaning, default="", derived=derived, mistaken_for=others)


def _limit(
    column: str,
    meaning: str,
    unit: str,
    *mistaken_for: str,
    required: bool = False,
    hints: str = ANY,
) -> Column:
    return Column(
        column, "number", meaning, unit, required, inf, low=0, infinity=inf,
        mistaken_for=mistaken_for, hints=hints,
    )  # fmt: skip


def _efficiency(column: str, meaning: str) -> Column:
    return Column(
        column, "number", meaning, "fraction", default=1.0, low=0, high=1, above_low=True,
        mistaken_for=("efficiency", "round_trip_efficiency", "rte"), hints="eff|loss|eta",
    )  # fmt: skip


_OWNER = _text("owner", "Groups accounts and credits.")
_ENDS = (_bus("from_bus", "Where positive flow starts."), _bus("to_bus", "Where it ends."))

# fmt: off
BUSES = Table("buses", "The nodes of the grid.", required=True, columns=(
    _name("bus"),
    _text("zone", "Groups accounts and signals."),
    Column("latitude", "number", "For maps.", "degrees", default=nan, low=-90, high=90,
           aliases=("lat",)),
    Column("longitude", "number", "For maps.", "degrees", default=nan, low=-360, high=360,
           aliases=("lon", "lng", "long")),
))

LINES = Table("lines", "AC lines and transformers.", columns=(
    _name("line"),
    *_ENDS,
    Column("reactance", "number", "May be negative, or zero if the line has no shift.",
           "per unit on 100 MVA", required=True, mistaken_for=("x",)),
    _limit("limit_mw", "The most flow in either direction. Zero allows none.", "MW",
           "capacity", "capacity_mw", "max_mw", "rate_a", "rating", "rating_mw", "s_nom",
           "thermal_limit", "thermal_rating", "line_limit", "line_rating", "line_capacity",
           "flow_limit", "max_flow", "normal_rating", "cont_rating", "transfer_limit"),
    _profile("limit_profile", "`limit_mw`"),
    Column("shift_deg", "number", "Phase shift: flow is 100 × (θ from − θ to − shift) / reactance.",
           "degrees", default=0.0, mistaken_for=("phase_shift",), hints="shift"),
    Column("min_angle_deg", "number", "The least θ from − θ to.", "degrees", default=-inf,
           infinity=-inf, mistaken_for=("angmin",)),
    Column("max_angle_deg", "number", "The most θ from − θ to.", "degrees", default=inf,
           infinity=inf, mistaken_for=("angmax",)),
    Column("emergency_limit_mw", "number", "The most flow after an outage.", "MW", default=nan,
           derived="`security.rating` × `limit_mw`", low=0, infinity=inf),
    _OWNER,
))

GENERATORS = Table("generators", "Units that produce power.", required=True, columns=(
    _name("generator"),
    _bus(),
    Column("max_mw", "number", "The most output.", "MW", required=True, default=inf, infinity=inf,
           mistaken_for=("capacity", "capacity_mw", "p_max", "p_nom", "max_power", "max_output")),
    Column("cost_per_mwh", "number", "Marginal cost.", "$/MWh", default=nan,
           derived="only for a unit with offers", mistaken_for=("marginal_cost", "price")),
    Column("co2_t_per_mwh", "number", "Emission rate.", "t/MWh", default=nan,
           derived="by fuel or setting",
           mistaken_for=("emissions", "emission_rate", "emission_factor", "co2_emissions",
                         "emissions_rate", "co2_rate", "co2_factor", "co2_intensity",
                         "co2_emission_rate", "carbon_intensity", "emission_intensity"),
           hints=ANY),
    Column("min_mw", "number", "The least output, always held. Negative if it can consume.",
           "MW", default=0.0, infinity=-inf,
           mistaken_for=("p_min", "minimum", "min_power", "min_output"),
           hints="^p?min(?!.*(?:var|up|down|time))|mustrun|stable"),
    _text("fuel", "Groups accounts, and gives a default emission rate.", "carrier", "fuel_type"),
    _profile("profile", "`max_mw`"),
    _profile("min_profile", "`min_mw`"),
    _profile("cost_profile", "the marginal cost, of every block"),
    _profile("co2_profile", "the emission rate, of every block"),
    Column("fixed_cost_per_h", "number", "Paid in every period, whatever the output.", "$/h",
           default=0.0),
    Column("quadratic_cost", "number", "Adds this × output² to the cost.",
           "$/MW²h", default=0.0, low=0, mistaken_for=("marginal_cost_quadratic",),
           hints="quad|^c2$"),
    _limit("ramp_mw_per_h", "The fastest change of output, up or down.", "MW/h",
           "ramp_up_mw_per_h", "ramp_up", "ramp_rate", "ramp_limit", hints="ramp"),
    Column("ramp_down_mw_per_h", "number", "The fastest fall, where it differs.", "MW/h",
           default=nan, derived="`ramp_mw_per_h`", low=0, infinity=inf),
    Column("fixed_co2_t_per_h", "number", "Emitted in every period, whatever the output.", "t/h",
           default=0.0),
    Column("committable", "flag", "Under `commitment` it may be off. `min_mw` and the fixed cost "
           "and tonnes then apply only while it is on.", default=False),
    Column("initially_on", "flag", "Whether it is on before the run.", default=False),
    Column("initial_h", "number", "How long it has been on, or off, before the run.", "h",
           default=inf, low=0, infinity=inf),
    Column("start_cost", "number", "The cost of a start.", "$", default=0.0, low=0),
    Column("start_co2_t", "number", "The emissions of a start.", "t", default=0.0, low=0),
    Column("stop_cost", "number", "The cost of a stop.", "$", default=0.0, low=0),
    Column("min_up_h", "number", "The least time on, once started.", "h", default=0.0, low=0,
           high=10_000),
    Column("min_down_h", "number", "The least time off, once stopped.", "h", default=0.0, low=0,
           high=10_000),
    Column("start_ramp_mw", "number", "The most output in the period of a start.", "MW",
           default=nan, derived="a period's ramp, or `min_mw` if more", low=0, infinity=inf),
    Column("stop_ramp_mw", "number", "The most output in the period before a stop.", "MW",
           default=nan, derived="a period's ramp down, or `min_mw` if more", low=0, infinity=inf),
    Column("initial_mw", "number", "A committable unit's output before the run, if it is on.", "MW",
           default=nan, derived="any"),
    Column("reserve_cost_per_mwh", "number", "The cost of holding a MW of reserve for an hour.",
           "$/MWh", default=0.0),
    _limit("max_reserve_mw", "The most that it holds for all reserves together.", "MW", hints=""),
    Column("reserve_ramp_mw_per_h", "number", "How fast it delivers a reserve that has `minutes`.",
           "MW/h", default=nan, derived="`ramp_mw_per_h`", low=0, infinity=inf),
    Column("foresees_outages", "flag", "It plans for changes in its profiles, as in PyPSA. They "
           "override its ramps and minimum times only where it cannot keep those.", default=False),
    _OWNER,
))

OFFERS = Table("offers", "Piecewise-linear cost curves: a row for each block.", columns=(
    Column("generator", "generator", "Whose block it is.", required=True),
    Column("up_to_mw", "number", "The output at which the block ends.", "MW", required=True,
           default=inf, infinity=inf),
    Column("cost_per_mwh", "number", "The block's marginal cost.", "$/MWh", required=True),
    Column("co2_t_per_mwh", "number", "The block's marginal emission rate.", "t/MWh", default=nan,
           derived="the unit's", hints="co2|emis|carbon"),
))

LOADS = Table("loads", "Demand.", required=True, columns=(
    _name("load"),
    _bus(),
    Column("mw", "number", "Demand. May be negative.", "MW", required=True,
           mistaken_for=("demand", "demand_mw", "load_mw", "p_set")),
    _profile("profile", "`mw`"),
    Column("value_per_mwh", "number", "The price above which the load goes without.", "$/MWh",
           default=inf, infinity=inf, hints="voll|value|bid|price|willing"),
    _OWNER,
))

STORAGE = Table("storage", "Batteries and reservoirs.", columns=(
    _name("storage"),
    _bus(),
    _limit("energy_mwh", "The most it holds.", "MWh", "capacity_mwh", required=True),
    _limit("power_mw", "The most discharge.", "MW", "max_mw", "capacity_mw", "p_nom",
           "max_power", "rated_power", "power_rating", "power_capacity", "max_discharge"),
    Column("charge_power_mw", "number", "The most charge.", "MW", default=nan,
           derived="`power_mw`", low=0, infinity=inf),
    _efficiency("charge_efficiency", "The share of charge that is stored."),
    _efficiency("discharge_efficiency", "The share of what is drawn that reaches the grid."),
    Column("initial_mwh", "number", "The opening state of charge.", "MWh", default=0.0, low=0,
           mistaken_for=("initial_soc", "soc", "state_of_charge_initial"), hints="init|start|soc"),
    Column("final_mwh", "number", "The least state at a window's close.", "MWh", default=nan,
           derived="`initial_mwh`, or 0 with `carry_state`", low=0),
    Column("cyclic", "flag", "Opens each window at its closing state; initial and final do not "
           "apply.", default=False),
    Column("standing_loss_per_h", "number", "The share of the state lost each hour.", "fraction",
           default=0.0, low=0, high=1),
    Column("cost_per_mwh", "number", "The cost of discharge.", "$/MWh", default=0.0,
           hints="cost|vom"),
    Column("inflow_mw", "number", "Natural inflow. What is not kept is spilled.", "MW",
           default=0.0, low=0),
    _profile("inflow_profile", "`inflow_mw`"),
    Column("charge_cost_per_mwh", "number", "The cost of charge.", "$/MWh", default=0.0),
    _profile("cost_profile", "the costs of discharge and charge"),
    Column("holding_cost_per_mwh", "number", "The cost of holding a MWh for an hour.", "$/MWh",
           default=0.0),
    Column("spill_cost_per_mwh", "number", "The cost of spilling inflow.", "$/MWh", default=0.0),
    Column("min_mwh", "number", "The least it holds. Where a least and a most are equal, they are "
           "a set point.", "MWh", default=0.0, low=0),
    _profile("min_mwh_profile", "`min_mwh`"),
    _profile("energy_profile", "`energy_mwh`"),
    Column("min_discharge_mw", "number", "The least discharge.", "MW", default=0.0, low=0),
    _profile("min_discharge_profile", "`min_discharge_mw`"),
    _profile("power_profile", "the most discharge"),
    Column("min_charge_mw", "number", "The least charge.", "MW", default=0.0, low=0),
    _profile("min_charge_profile", "`min_charge_mw`"),
    _profile("charge_power_profile", "the most charge"),
    Column("min_net_mw", "number", "The least discharge less charge.", "MW", default=-inf,
           infinity=-inf),
    _profile("min_net_profile", "`min_net_mw`"),
    Column("max_net_mw", "number", "The most discharge less charge.", "MW", default=inf,
           infinity=inf),
    _profile("max_net_profile", "`max_net_mw`"),
    _OWNER,
))

LINKS = Table("links", "Controllable DC links. Flow is measured at the from end.", columns=(
    _name("link"),
    *_ENDS,
    Column("max_mw", "number", "The most flow.", "MW", required=True, default=inf, infinity=inf,
           mistaken_for=("capacity", "capacity_mw", "limit_mw", "p_nom")),
    Column("min_mw", "number", "The least flow. Negative flow runs backwards.", "MW", default=nan,
           derived="−`max_mw`", infinity=-inf),
    _profile("profile", "`max_mw`"),
    _profile("min_profile", "`min_mw`", derived="`profile`, if `min_mw` is blank"),
    Column("efficiency", "number", "The to bus receives this × forward flow.", "fraction",
           default=1.0, low=0, above_low=True, hints="eff|loss"),
    Column("reverse_efficiency", "number", "The to bus gives backward flow ÷ this. The product of "
           "the two is at most 1.", "fraction", default=nan, derived="`efficiency`", low=0,
           above_low=True),
    Column("fixed_loss_mw", "number", "Lost at the to bus in every period.", "MW", default=0.0),
    Column("cost_per_mwh", "number", "The cost of signed flow.", "$/MWh", default=0.0),
    _OWNER,
))

INTERFACES = Table("interfaces", "Limits on sums of flows: a row for each line in one.", columns=(
    Column("interface", "text", "Its name.", required=True),
    Column("line", "line", "One of its lines.", required=True),
    Column("max_mw", "number", "The most that the sum may be.", "MW", required=True, default=nan,
           derived="what another of its rows gives", infinity=inf, mistaken_for=("limit_mw",)),
    Column("weight", "number", "What the line's flow is multiplied by. −1 reverses it.",
           default=1.0),
    Column("min_mw", "number", "The least.", "MW", default=nan,
           derived="what another of its rows gives, or −`max_mw`", infinity=-inf),
))

TABLES = {table.name: table for table in (
    BUSES, LINES, GENERATORS, OFFERS, LOADS, STORAGE, LINKS, INTERFACES,
)}
# fmt: on

# The profiles table has `time`, then a column of numbers for each profile.
PROFILES = "profiles"
TABLE_NAMES = (*TABLES, PROFILES)
