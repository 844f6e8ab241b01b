"""The holiday table, as it is stored and as dialtree reads it, beside the PyPI package `holidays`."""

import os
import runpy
import subprocess
import unittest
import warnings
from collections import defaultdict
from datetime import date
from importlib import metadata

import holidays
from rig.base import ROOT

TABLE = ROOT / "crates/hours/holidays"
READER = os.environ.get("DIALTREE_HOLIDAYS", ROOT / "target/release/examples/holidays")
GENERATOR = runpy.run_path(str(TABLE / "generate.py"))


def read_by_dialtree() -> dict[str, dict[date, str]]:
    rows = subprocess.run([READER], capture_output=True, encoding="utf-8", check=True).stdout
    places: defaultdict[str, dict[date, str]] = defaultdict(dict)
    for row in rows.splitlines():
        code, day, name = row.split("\t")
        places[code][date.fromisoformat(day)] = name
    return dict(places)


def given_by_the_package(country: str, region: str | None, years: range) -> dict[date, str]:
    with warnings.catch_warnings():
        # The package warns of years that it cannot give in full, and the table must not claim those.
        warnings.simplefilter("error")
        return dict(holidays.country_holidays(country, subdiv=region, years=years, language="en_US"))


class Table(unittest.TestCase):
    def setUp(self) -> None:
        pinned = (TABLE / "requirements.txt").read_text().strip()
        self.assertEqual(f"holidays=={metadata.version('holidays')}", pinned, "another version is installed")

    def test_the_stored_files_are_what_the_script_writes(self) -> None:
        for name, content in GENERATOR["files"]().items():
            stored = (TABLE / name).read_text(encoding="utf-8")
            self.assertTrue(stored == content, f"{name} is out of date, so run generate.py")

    def test_dialtree_reads_each_day_that_the_package_gives_and_no_other(self) -> None:
        read = read_by_dialtree()
        all_years = GENERATOR["YEARS"]

        for country, regions in holidays.list_supported_countries(include_aliases=False).items():
            for region in [None, *regions]:
                code = country if region is None else f"{country}-{GENERATOR['region_code'](region)}"
                days = read.pop(code, {})
                years = range(all_years.start, max(days).year + 1) if days else all_years
                with self.subTest(code):
                    self.assertEqual(days, given_by_the_package(country, region, years))

        self.assertEqual(list(read), [], "the package has no such places")

    def test_only_the_countries_that_the_manual_names_end_early(self) -> None:
        last_year = GENERATOR["YEARS"][-1]
        early = {code[:2] for code, days in read_by_dialtree().items() if max(days).year < last_year}
        self.assertEqual(early, {"BT", "FJ", "GY", "IN", "LK", "MU", "NP", "SR"})
