"""Calendar files, read by dialtree and by the Python library recurring-ical-events."""

import json
import subprocess
import tempfile
import unittest
from datetime import UTC, datetime, time, timedelta
from itertools import islice
from pathlib import Path
from random import Random
from zoneinfo import ZoneInfo

import icalendar
import recurring_ical_events
from dateutil.rrule import rrulestr
from rig.dialtree import BINARY, ROOT

OCCURRENCES = BINARY.parent / "examples/occurrences"
SAMPLES = ROOT / "crates/calendar/tests/samples"
FROM = datetime(2026, 1, 1, tzinfo=UTC)
TO = datetime(2031, 1, 1, tzinfo=UTC)

# Each name that a file may use, and the zone that it means. The last is defined by the file alone.
ZONES = {
    "Europe/Berlin": "Europe/Berlin",
    "America/New_York": "America/New_York",
    "Australia/Lord_Howe": "Australia/Lord_Howe",
    "Asia/Kolkata": "Asia/Kolkata",
    "Pacific Standard Time": "America/Los_Angeles",
    "New Zealand Standard Time": "Pacific/Auckland",
    "Customized Time Zone": "Europe/Berlin",
}
RULES = [
    "DAILY",
    "DAILY;BYMONTH=3,10;BYDAY=SA,SU",
    "WEEKLY",
    "WEEKLY;BYDAY=MO,WE,FR",
    "WEEKLY;BYDAY=SU,TU;WKST=SU",
    "MONTHLY",
    "MONTHLY;BYMONTHDAY=-1,15",
    "MONTHLY;BYDAY=2TU,-1FR",
    "MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=1,-1",
    "YEARLY",
    "YEARLY;BYMONTH=11;BYDAY=4TH",
    "YEARLY;BYWEEKNO=2,30;BYDAY=MO",
    "YEARLY;BYYEARDAY=60,-1",
]


def ours(file, zone):
    command = [OCCURRENCES, file, zone, FROM.isoformat(), TO.isoformat()]
    done = subprocess.run(command, check=False, capture_output=True, text=True)
    if done.returncode or done.stderr:
        raise AssertionError(done.stderr)

    rows = map(json.loads, done.stdout.splitlines())
    return [(datetime.fromisoformat(row["start"]), datetime.fromisoformat(row["end"]), row["summary"]) for row in rows]


def theirs(file, zone):
    """The library leaves whole days and floating times to its caller, and lists cancelled events too."""

    def instant(value):
        if not isinstance(value, datetime):
            value = datetime.combine(value, time())
        return value.replace(tzinfo=value.tzinfo or ZoneInfo(zone)).astimezone(UTC)

    leeway = timedelta(days=2)
    calendar = icalendar.Calendar.from_ical(file.read_bytes())
    events = recurring_ical_events.of(calendar).between(FROM - leeway, TO + leeway)

    held = (event for event in events if event.get("STATUS") != "CANCELLED")
    rows = {(instant(event["DTSTART"].dt), instant(event["DTEND"].dt), str(event["SUMMARY"])) for event in held}
    return sorted((start, end, summary) for start, end, summary in rows if start < TO and end > FROM)


class Series:
    """A random series with deleted, added, moved and cancelled occurrences.

    Times keep to the daytime. Across a change of the clocks the library gives each occurrence the same length on the
    clock, where RFC 5545 gives it the same exact length.
    """

    def __init__(self, random, uid, floating_zone):
        self.random = random
        self.uid = uid
        self.kind = random.choice(["date", "floating", "utc", "zoned", "zoned"])
        self.tzid = random.choice(list(ZONES))
        self.zone = ZoneInfo(ZONES[self.tzid] if self.kind == "zoned" else floating_zone)

        self.rule = f"FREQ={random.choice(RULES)};INTERVAL={random.choice([1, 1, 2, 3])}"
        seed = datetime(2026, 1, 1) + timedelta(days=random.randrange(700))
        if self.kind != "date":
            seed += timedelta(hours=random.randrange(8, 14), minutes=random.choice([0, 15, 30]))

        # The standard leaves open what a start means that its rule would not choose.
        first = rrulestr(self.rule, dtstart=seed)[0]
        self.starts = list(islice(rrulestr(self.rule, dtstart=first), random.randrange(6, 30)))

    def times(self, name, *times):
        match self.kind:
            case "date":
                return f"{name};VALUE=DATE:" + ",".join(f"{it:%Y%m%d}" for it in times)
            case "floating":
                return f"{name}:" + ",".join(f"{it:%Y%m%dT%H%M%S}" for it in times)
            case "utc":
                return f"{name}:" + ",".join(f"{it:%Y%m%dT%H%M%S}Z" for it in times)
            case _:
                return f"{name};TZID={self.tzid}:" + ",".join(f"{it:%Y%m%dT%H%M%S}" for it in times)

    def ending(self):
        last = self.starts[-1]
        if self.kind == "zoned":
            last = last.replace(tzinfo=self.zone).astimezone(UTC)
        until = last.strftime({"date": "%Y%m%d", "floating": "%Y%m%dT%H%M%S"}.get(self.kind, "%Y%m%dT%H%M%SZ"))

        return self.random.choice(["", f";COUNT={len(self.starts)}", f";UNTIL={until}"])

    def event(self, summary, start, *lines):
        amount = self.random.randint(1, 3)
        if self.kind == "date":
            ends = [f"DURATION:P{amount}D", self.times("DTEND", start + timedelta(days=amount))]
        else:
            ends = [f"DURATION:PT{amount}H", self.times("DTEND", start + timedelta(hours=amount))]

        head = [f"UID:{self.uid}", f"SUMMARY:{summary} {self.uid}", self.times("DTSTART", start)]
        return ["BEGIN:VEVENT", *head, self.random.choice(ends), *lines, "END:VEVENT"]

    def lines(self):
        random = self.random
        moved, cancelled, split, *deleted = random.sample(self.starts, 5)
        shift = timedelta(days=random.choice([-2, 1, 9]), hours=0 if self.kind == "date" else random.choice([-1, 2]))

        rule = [f"RRULE:{self.rule}{self.ending()}", self.times("EXDATE", *deleted)]
        if random.random() < 0.5:
            rule.append(self.times("RDATE", self.starts[0] + timedelta(days=random.randrange(1, 400))))

        lines = self.event("Series", self.starts[0], *rule)
        lines += self.event("Moved", moved + shift, self.times("RECURRENCE-ID", moved))
        lines += self.event("Cancelled", cancelled, self.times("RECURRENCE-ID", cancelled), "STATUS:CANCELLED")
        if random.random() < 0.3:
            lines += self.event("Later", split + shift, self.times("RECURRENCE-ID;RANGE=THISANDFUTURE", split))
        return lines


def generated(random, zone):
    outlook = (SAMPLES / "outlook.ics").read_text(encoding="utf-8").splitlines()
    lines = outlook[: outlook.index("END:VTIMEZONE") + 1]

    for uid in range(4):
        lines += Series(random, uid, zone).lines()
    return "\r\n".join([*lines, "END:VCALENDAR", ""])


class Calendars(unittest.TestCase):
    def agree(self, file, zone):
        expected = theirs(file, zone)
        found = ours(file, zone)

        self.assertTrue(expected)
        differences = sorted(set(found) ^ set(expected))
        shown = [f"{'ours' if row in found else 'theirs'}: {row[0]} to {row[1]}, {row[2]}" for row in differences[:6]]
        self.assertTrue(found == expected, "\n".join([*shown, file.read_text(encoding="utf-8")]))

    def test_files_in_the_manner_of_each_program(self):
        zones = {
            "google": "America/New_York",
            "outlook": "Europe/Berlin",
            "apple": "Australia/Sydney",
            "thunderbird": "Europe/London",
        }
        for name, zone in zones.items():
            with self.subTest(name):
                self.agree(SAMPLES / f"{name}.ics", zone)

    def test_generated_calendars(self):
        file = Path(self.enterContext(tempfile.TemporaryDirectory())) / "generated.ics"

        for seed in range(150):
            with self.subTest(seed=seed):
                random = Random(seed)
                zone = random.choice(list(ZONES.values()))
                file.write_bytes(generated(random, zone).encode())
                self.agree(file, zone)
