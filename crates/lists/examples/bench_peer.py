"""The peer of bench.rs: the same list as a Python program would keep it. It is told which column to read."""

import csv
import sys
import time
from pathlib import Path

import phonenumbers


def e164(text: str, country: str) -> str:
    return phonenumbers.format_number(phonenumbers.parse(text, country), phonenumbers.PhoneNumberFormat.E164)


def main(country: str, folder: Path) -> None:
    callers = (folder / "callers.txt").read_text().split()

    start = time.process_time()
    with (folder / "list.csv").open(encoding="utf-8", newline="") as file:
        listed = {e164(row["Phone"], country) for row in csv.DictReader(file)}
    load = time.process_time() - start

    start = time.process_time()
    found = sum(e164(caller, country) in listed for caller in callers)
    decide = (time.process_time() - start) * 1e6 / len(callers)

    megabytes = (sys.getsizeof(listed) + sum(map(sys.getsizeof, listed))) / 1e6
    print(f"{'':26}{'Python':10}{load:8.2f}{decide:12.2f}{megabytes:8.1f}{found:8}")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
