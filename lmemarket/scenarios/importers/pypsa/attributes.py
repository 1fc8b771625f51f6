"""What becomes of each of PyPSA's input attributes that the importer does not read."""

# fmt: off
# They bear on no dispatch of fixed capacities, or only through the derived reactance.
IDLE = frozenset((
    "name", "type", "control", "carrier", "unit", "location", "q_set", "v_nom", "v_mag_pu_set",
    "v_mag_pu_min", "v_mag_pu_max", "build_year", "lifetime", "length", "terrain_factor", "weight",
    "num_parallel", "r", "g", "b", "x", "tap_ratio", "tap_side", "tap_position", "model",
    "color", "nice_name",
))
# They belong to investment, to its periods, to commitment, or to what is refused or warned of.
LISTED = frozenset((
    *(f"{size}_nom_{what}" for size in "pse" for what in ("mod", "min", "max", "set")),
    "capital_cost", "overnight_cost", "discount_rate", "fom_cost", "max_growth",
    "max_relative_growth", "state_of_charge_initial_per_period", "e_initial_per_period",
    "cyclic_state_of_charge_per_period", "e_cyclic_per_period",
    "start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time",
    "up_time_before", "down_time_before", "maintenance_duration", "maintenance_pu",
    "maintenance_events", "cyclic_delay", "p_init",
))
# PyPSA's dispatch obeys these. Where one is given and was not read, ours would be wrong.
BINDING = frozenset((
    "maintainable", "delay", "marginal_cost_quadratic", "ramp_limit_up", "ramp_limit_down",
    "ramp_limit_start_up", "ramp_limit_shut_down", "sign",
))
# fmt: on

# Columns that PyPSA does not have, and that are read if the user adds them.
OWN_NUMBERS = {"generators": ("co2_t_per_mwh",)}
OWN_TEXT = ("owner", "zone", "country")

# Left at its default in every row, one of these was probably given under another header.
ESSENTIAL = {
    "generators": ("p_nom", "marginal_cost"),
    "loads": ("p_set",),
    "lines": ("s_nom",),
    "links": ("p_nom",),
    "storage_units": ("p_nom",),
    "stores": ("e_nom",),
    "carriers": ("co2_emissions",),
}
