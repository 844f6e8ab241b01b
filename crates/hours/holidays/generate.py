#!/usr/bin/env python3
"""Writes the holiday table beside this file, from the PyPI package `holidays`. `docs/hours.md` describes the table."""

import re
import unicodedata
import warnings
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from importlib import metadata
from itertools import pairwise
from pathlib import Path

import holidays
from holidays.registry import COUNTRIES

YEARS = range(2025, 2047)

# The package knows most places only by their local or formal names. These serve the suggestions in errors.
OTHER_NAMES = {
    "AT": ["Österreich"],
    "AT-2": ["Carinthia"],
    "AT-3": ["Lower Austria"],
    "AT-4": ["Upper Austria"],
    "AT-6": ["Styria"],
    "AT-7": ["Tyrol"],
    "AT-9": ["Vienna"],
    "CH": ["Schweiz", "Suisse"],
    "CH-GE": ["Geneva"],
    "CH-LU": ["Lucerne"],
    "CZ": ["Czech Republic"],
    "DE": ["Deutschland"],
    "DE-BY": ["Bavaria"],
    "DE-HE": ["Hesse"],
    "DE-MV": ["Mecklenburg-Western Pomerania"],
    "DE-NI": ["Lower Saxony"],
    "DE-NW": ["North Rhine-Westphalia", "NRW"],
    "DE-RP": ["Rhineland-Palatinate"],
    "DE-SN": ["Saxony"],
    "DE-ST": ["Saxony-Anhalt"],
    "DE-TH": ["Thuringia"],
    "ES": ["España"],
    "ES-AN": ["Andalusia"],
    "ES-CT": ["Catalonia"],
    "ES-PV": ["Basque Country"],
    "GB": ["Great Britain", "Britain"],
    "NL": ["Holland", "Nederland"],
    "US": ["United States of America", "America"],
}

# A holiday that comes this many years running and then never again has outrun the package's lunar or local calendar.
# Shorter runs are days that a government declares year by year.
REGULAR_YEARS = 5

# Stands for the country itself in a list of regions.
NO_REGION = "*"


@dataclass(frozen=True)
class Place:
    """A country or one of its regions. Each of its days is a name with a date."""

    country: str
    region: str
    names: list[str]
    days: set[tuple[str, date]]
    last_year: int

    @property
    def code(self) -> str:
        return code_of(self.country, self.region)


def code_of(country: str, region: str) -> str:
    return country if region == NO_REGION else f"{country}-{region}"


def region_code(subdivision: str) -> str:
    """A few subdivisions have a name in place of a code, as `São Paulo Capital` has."""
    letters = unicodedata.normalize("NFKD", subdivision).encode("ascii", "ignore").decode()
    return letters.upper().replace(" ", "-")


def last_complete_year(days: set[tuple[str, date]], end_year: int) -> int:
    years_of: defaultdict[str, set[int]] = defaultdict(set)
    for name, day in days:
        if "observed" not in name:
            years_of[name.removesuffix(" (estimated)")].add(day.year)

    ends = [YEARS[-1], end_year]
    for years in years_of.values():
        unbroken = years == set(range(YEARS[0], max(years) + 1))
        # A lunar holiday can miss one year of ours, so its absence from the last proves nothing.
        if unbroken and len(years) >= REGULAR_YEARS and max(years) < YEARS[-2]:
            ends.append(max(years))

    return min(ends)


def read_place(country: str, subdivision: str | None, country_names: list[str]) -> Place:
    with warnings.catch_warnings():
        # `last_complete_year` records what this warns of.
        warnings.filterwarnings("ignore", "Requested Holidays are available only")
        calendar = holidays.country_holidays(country, subdiv=subdivision, years=YEARS, language="en_US")

    days = {(name, day) for day in list(calendar) for name in calendar.get_list(day)}
    region = NO_REGION
    names = country_names
    if subdivision is not None:
        region = region_code(subdivision)
        names = [alias for alias, meant in calendar.subdivisions_aliases.items() if meant == subdivision]
        # Some aliases are abbreviations, and the first name is the one that is shown.
        names = sorted(names, key=lambda name: len(name) <= 3) or [subdivision]

    names = names + OTHER_NAMES.get(code_of(country, region), [])
    return Place(country, region, names, days, last_complete_year(days, calendar.end_year))


def read_countries() -> list[list[Place]]:
    """Each country, followed by its regions."""
    subdivisions = holidays.list_supported_countries(include_aliases=False)
    countries = []
    for class_name, country, *aliases in COUNTRIES.values():
        name = re.sub(r"(?<=.)(?=[A-Z][a-z])", " ", class_name)
        name = re.sub(r" (And|Of|The)\b", lambda word: word[0].lower(), name)
        names = [name, *(alias for alias in aliases if not alias.startswith("Holidays"))]
        countries.append([read_place(country, it, names) for it in [None, *subdivisions[country]]])

    return countries


def scope(keeping: frozenset[str], regions: frozenset[str]) -> str:
    """`+` and the regions that keep a holiday, or `-` and those that do not, whichever is shorter."""
    others = regions - keeping
    if len(others) < len(keeping):
        return "-" + " ".join(sorted(others))
    return "+" + " ".join(sorted(keeping))


def holidays_of(places: list[Place]) -> dict[tuple[str, str], tuple[date, ...]]:
    """The dates of one country's holidays, by name and scope."""
    keeping: defaultdict[tuple[str, date], set[str]] = defaultdict(set)
    for place in places:
        for day in place.days:
            keeping[day].add(place.region)

    regions = frozenset(place.region for place in places)
    dates: defaultdict[tuple[str, str], list[date]] = defaultdict(list)
    for name, when in sorted(keeping):
        dates[name, scope(frozenset(keeping[name, when]), regions)].append(when)

    return {holiday: tuple(them) for holiday, them in dates.items()}


def series_row(key: str, dates: tuple[date, ...]) -> list[str]:
    gaps = (str((later - earlier).days) for earlier, later in pairwise(dates))
    return [key, dates[0].isoformat(), " ".join(gaps)]


def as_text(rows: list[list[str]]) -> str:
    """The rows in the order of their first fields, which lets the reader bisect them."""
    return "".join("\t".join(row).rstrip() + "\n" for row in sorted(rows))


def licence() -> str:
    package = metadata.distribution("holidays")
    text = package.read_text("licenses/LICENSE")
    if text is None:
        raise SystemExit("The package has no licenses/LICENSE, so its licence cannot be copied.")

    return (
        f"The .tsv files in this folder are generated from version {package.version} of the Python package `holidays`\n"
        f"(https://github.com/vacanza/holidays), which has this licence:\n\n{text}"
    )


def files() -> dict[str, str]:
    """The content of each generated file, by its name."""
    place_rows = []
    holiday_rows = []
    keys: dict[tuple[date, ...], str] = {}

    for places in read_countries():
        place_rows += [[place.code, str(place.last_year), "|".join(place.names)] for place in places]

        for (name, regions), dates in holidays_of(places).items():
            # Many countries share a series of dates, such as that of Good Friday.
            key = keys.setdefault(dates, str(len(keys)))
            holiday_rows.append([places[0].country, name, key, regions])

    return {
        "places.tsv": as_text(place_rows),
        "holidays.tsv": as_text(holiday_rows),
        "dates.tsv": as_text([series_row(key, dates) for dates, key in keys.items()]),
        "LICENSE": licence(),
    }


if __name__ == "__main__":
    for file, content in files().items():
        Path(__file__).with_name(file).write_text(content, encoding="utf-8", newline="\n")
