"""The small case that `lmemarket init` writes, for a user to edit."""

from pathlib import Path

from lmemarket.scenarios.save import write_case

FILES = {
    "buses.csv": """\
bus,zone
plains,West
river,East
city,East
""",
    "lines.csv": """\
line,from_bus,to_bus,reactance,limit_mw
plains-river,plains,river,0.1,
plains-city,plains,city,0.1,120
river-city,river,city,0.1,
""",
    "generators.csv": """\
generator,bus,fuel,max_mw,cost_per_mwh,co2_t_per_mwh,profile,owner
wind farm,plains,wind,300,0,0,wind,Breeze
solar park,city,solar,80,0,0,sun,Breeze
coal plant,river,coal,150,22,1.0,,Utility
gas plant,city,gas,250,38,0.4,,Utility
""",
    "loads.csv": """\
load,bus,mw,profile,owner
homes,city,300,homes,Retailer
factory,river,50,,Factory
""",
    "storage.csv": """\
storage,bus,energy_mwh,power_mw,charge_efficiency,discharge_efficiency,owner
battery,plains,120,30,0.9,0.9,Breeze
""",
    "profiles.csv": """\
time,homes,wind,sun
2025-06-01 00:00,0.52,0.95,0
2025-06-01 03:00,0.47,0.99,0
2025-06-01 06:00,0.66,0.71,0.2
2025-06-01 09:00,0.78,0.42,0.8
2025-06-01 12:00,0.83,0.31,0.95
2025-06-01 15:00,0.91,0.24,0.55
2025-06-01 18:00,1,0.18,0.05
2025-06-01 21:00,0.74,0.63,0
""",
    "scenario.toml": """\
# The settings of this case. Each is optional, and `--set KEY=VALUE` overrides it for one run.
# In the tables, a blank limit is no limit, and a profile scales max_mw or mw in each period.
format = 1

window = 24                    # hours cleared together; storage shifts energy within a window
# start = 2025-06-01 06:00:00  # the first period to run
# hours = 12                   # how many hours to run
# storage = false              # leave the battery out
# carry_state = true           # open each window with the charge that the last one left
# value_of_lost_load = 5000    # $/MWh at which load is shed; without it a shortage stops the run
# carbon_price = 50            # $/t that agents count as money

[time]
# zone = "Europe/Berlin"       # the zone of the times in profiles.csv

[emissions]
# by_fuel = { coal = 0.9 }     # t/MWh, in place of the rates in generators.csv
# default = 0.5                # t/MWh of any unit whose rate nothing else gives
""",
}


def write_starter(folder: Path, overwrite: bool) -> None:
    write_case({name: text.encode() for name, text in FILES.items()}, folder, overwrite)
