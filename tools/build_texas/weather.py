"""Hourly weather at a few sites, turned into the output of wind and solar plants.

Wind follows the speed at 80 m on a cubic curve, corrected for the air's density at 100 m and
averaged over a normal spread of speeds. Solar follows direct and diffuse light on a north-south
tracker, loses power as its cells warm, and is capped at capacity. Each plant mixes its two nearest
sites by inverse squared distance, in tenths, as its profile's name shows:
`wind_ozona30_sweetwater70`.

Files in UTC move back six hours, and their first six hours close the year. Each solar file's clock
is checked against the sun's position. The weather has no 29 February, so that day repeats the 28th.
"""

import io
import zipfile
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lmemarket.market.arrays import Floats

HOURS = pd.date_range("2016-01-01", "2016-12-31 23:00", freq="h", name="time")
CENTRAL_STANDARD_TIME = -6

WIND_FILES = {
    "amarillo": "35.2018863_-101.945027_2012_wtk_v2_60min_local_tz.csv",
    "galveston": "29.2_-94.6_2013_wtk_v2_60min_utc_tz.csv",
    "ozona": "30.6617_-101.7096_2013_wtk_v2_60min_utc_tz.csv",
    "sweetwater": "32.31714_-100.18_2013_wtk_v2_60min_utc_tz.csv",
}
SOLAR_FILES = {
    "amarillo": "35.2018863_-101.945027_2013_goes_aggregated_v4_60min_utc_tz.csv",
    "muleshoe": "34.22_-102.75_2013_goes_aggregated_v4_60min_utc_tz.csv",
    "ozona": "30.6617_-101.7096_psmv3_60_2013.csv",
    "sweetwater": "32.31714_-100.18_2013_goes_aggregated_v4_60min_utc_tz.csv",
}

CUT_IN_M_S, RATED_M_S, CUT_OUT_M_S = 3.0, 11.0, 25.0
SPREAD_M_S = 1.0  # standard deviation of the speed among one plant's turbines
WIND_LOSSES = 0.15
STANDARD_AIR_KG_M3 = 1.225
DRY_AIR_J_KG_K = 287.05

TRACKER_LIMIT_DEG = 45.0
DC_TO_AC = 1.25
SOLAR_LOSSES = 0.17  # the inverter's included
CELL_HEATING_C_PER_SUN = 25.0
POWER_LOSS_PER_C = 0.004


@dataclass(frozen=True)
class Site:
    name: str
    latitude: float
    longitude: float
    output: Floats  # share of capacity, in each of HOURS


def wind_site(name: str, wheel: zipfile.Path) -> Site:
    """A WIND Toolkit file opens with one row of alternating keys and values."""
    first_row, body = (wheel / "resource_files/wind" / WIND_FILES[name]).read_text().split("\n", 1)
    cells = first_row.split(",")
    about = dict(zip(cells[::2], map(float, cells[1::2]), strict=True))
    weather = on_study_clock(pd.read_csv(io.StringIO(body)), int(about["Data Timezone"]))
    kelvin = weather["air temperature at 100m (C)"] + 273.15
    density = weather["air pressure at 100m (Pa)"] / (DRY_AIR_J_KG_K * kelvin)
    output = wind_output(weather["wind speed at 80m (m/s)"].to_numpy(), density.to_numpy())
    return Site(name, about["Latitude"], about["Longitude"], output)


def solar_site(name: str, wheel: zipfile.Path) -> Site:
    """An NSRDB file opens with a row of keys and a row of values."""
    text = (wheel / "resource_files/solar" / SOLAR_FILES[name]).read_text()
    about = pd.read_csv(io.StringIO(text), nrows=1).iloc[0]
    weather = on_study_clock(pd.read_csv(io.StringIO(text), skiprows=2), int(about["Time Zone"]))
    up, west = sun_direction(about["Latitude"], about["Longitude"])
    # The file states the sun's height too, which exposes a clock that is an hour out.
    gap_deg = np.abs(np.degrees(np.arccos(up)) - weather["Solar Zenith Angle"]).max()
    if gap_deg > 3:
        raise SystemExit(f"{SOLAR_FILES[name]}: the sun is {gap_deg:.0f}° from where it should be")
    direct, diffuse, air_c = weather[["DNI", "DHI", "Temperature"]].to_numpy(float).T
    output = solar_output(direct, diffuse, air_c, up, west)
    return Site(name, about["Latitude"], about["Longitude"], output)


def on_study_clock(year: pd.DataFrame, utc_offset_h: int) -> pd.DataFrame:
    """Lay 8,760 hours on 2016 in Central Standard Time.

    Hours that the shift pushes before 1 January close the year. 29 February repeats the 28th.
    """
    rows = np.roll(np.arange(8760), CENTRAL_STANDARD_TIME - utc_offset_h)
    march = (31 + 28) * 24
    return year.iloc[np.r_[rows[:march], rows[march - 24 :]]].set_axis(HOURS)


def wind_output(speed_m_s: Floats, density_kg_m3: Floats) -> Floats:
    """A cubic turbine curve, averaged over a normal spread of speeds, less losses."""
    deviations = np.linspace(-3, 3, 61)
    speed = speed_m_s[:, None] + SPREAD_M_S * deviations
    cubed = speed**3 * density_kg_m3[:, None] / STANDARD_AIR_KG_M3
    turbine = np.clip((cubed - CUT_IN_M_S**3) / (RATED_M_S**3 - CUT_IN_M_S**3), 0, 1)
    turbine[speed > CUT_OUT_M_S] = 0
    plant: Floats = np.average(turbine, axis=1, weights=np.exp(-(deviations**2) / 2))
    return (1 - WIND_LOSSES) * plant


def sun_direction(latitude: float, longitude: float) -> tuple[Floats, Floats]:
    """The upward and westward parts of the unit vector to the sun, at the middle of each hour."""
    day = HOURS.day_of_year.to_numpy()
    season = 2 * np.pi * (day - 81) / 365
    declination = np.radians(23.45) * np.sin(season)
    equation_of_time_min = 9.87 * np.sin(2 * season) - 7.53 * np.cos(season) - 1.5 * np.sin(season)
    utc_h = HOURS.hour.to_numpy() + 0.5 - CENTRAL_STANDARD_TIME
    hour_angle = np.radians(15 * (utc_h + equation_of_time_min / 60 - 12) + longitude)
    north = np.radians(latitude)
    up = np.sin(north) * np.sin(declination)
    up += np.cos(north) * np.cos(declination) * np.cos(hour_angle)
    return up, np.cos(declination) * np.sin(hour_angle)


def solar_output(
    direct_w_m2: Floats, diffuse_w_m2: Floats, air_c: Floats, up: Floats, west: Floats
) -> Floats:
    """Panels that turn about a level north-south axis, under an evenly bright sky."""
    limit = np.radians(TRACKER_LIMIT_DEG)
    tilt = np.clip(np.arctan2(west, up), -limit, limit)
    # With rows 2.5 panel widths apart, a low sun gives each row only what falls on its own ground.
    facing = np.clip(np.minimum(up * np.cos(tilt) + west * np.sin(tilt), 2.5 * up), 0, None)
    suns = (direct_w_m2 * facing + diffuse_w_m2 * (1 + np.cos(tilt)) / 2) / 1000
    cell_c = air_c + CELL_HEATING_C_PER_SUN * suns
    direct_current = DC_TO_AC * suns * (1 - POWER_LOSS_PER_C * (cell_c - 25))
    output: Floats = np.minimum((1 - SOLAR_LOSSES) * direct_current, 1)
    return output


def blend(sites: list[Site], latitude: float, longitude: float) -> tuple[str, Floats]:
    """The name and output of a mix of the two nearest sites, by inverse squared distance.

    Weights go in tenths, so that neighbouring plants share a profile.
    """

    def squared_distance(site: Site) -> float:
        east = (site.longitude - longitude) * np.cos(np.radians(latitude))
        return float(east**2 + (site.latitude - latitude) ** 2)

    first, second = sorted(sites, key=squared_distance)[:2]
    near, far = squared_distance(first), squared_distance(second)
    tenths = round(10 * far / (near + far))
    output = (tenths * first.output + (10 - tenths) * second.output) / 10
    if tenths == 10:
        return first.name, output
    parts = sorted([f"{first.name}{10 * tenths}", f"{second.name}{100 - 10 * tenths}"])
    return "_".join(parts), output
