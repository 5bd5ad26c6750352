"""Sums up a run of `meson test` by test case, where Meson itself counts whole programs."""

import argparse
import json
import re
import sys
from collections import Counter
from pathlib import Path

TAP = re.compile(r"^(ok|not ok) \d+(?: - )?(.*?)( # SKIP.*)?$", re.MULTILINE)
CMOCKA = re.compile(r"^\[ +(OK|FAILED|SKIPPED) +\] (\w+)$", re.MULTILINE)
CMOCKA_VERDICTS = {"OK": "passed", "FAILED": "failed", "SKIPPED": "skipped"}
MESON_VERDICTS = {"OK": "passed", "SKIP": "skipped"}


def cases(program: dict[str, str]) -> list[tuple[str, str]]:
    """The verdict and name of each case in one record of Meson's log."""
    output = program.get("stdout", "")
    found = [(CMOCKA_VERDICTS[word], name) for word, name in CMOCKA.findall(output)]
    for word, name, skip in TAP.findall(output):
        found.append(("skipped" if skip else "passed" if word == "ok" else "failed", name + skip))

    # A crash, a timeout or a leak at exit shows only in the verdict on the whole program.
    whole = MESON_VERDICTS.get(program["result"], "failed")
    if not found or (whole != "passed" and all(verdict != whole for verdict, _ in found)):
        found.append((whole, program["result"]))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", type=Path, help="meson-logs/testlog.json")
    parser.add_argument("--forbid-skips", action="store_true", help="count a skip as a failure")
    args = parser.parse_args()

    totals: Counter[str] = Counter()
    for line in args.log.read_text().splitlines() if args.log.exists() else []:
        program = json.loads(line)
        for verdict, name in cases(program):
            if verdict != "passed":
                print(f"{verdict}: {program['name']}: {name}")
            totals["failed" if verdict == "skipped" and args.forbid_skips else verdict] += 1
    print(f"{totals['passed']} passed, {totals['failed']} failed, {totals['skipped']} skipped")
    return 1 if totals["failed"] or not totals else 0


if __name__ == "__main__":
    sys.exit(main())
