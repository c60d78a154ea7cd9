"""Input past a limit is refused by a process that has too little memory to take it in."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

from tests.reading.books import CLEAN, HEADER, workbook, write

CAPPED = """
import json, resource, sys
from xvafarm._reading import prepare, workbook
from xvafarm_models.errors import BookError
from xvafarm_models.jobs.registry import model_named

model_named("lattice"), model_named("exposure")
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 250 * 2**20,) * 2)
for book in sys.argv[1:]:
    try:
        print(json.dumps(f"{len(prepare(book).jobs)} jobs"))
    except BookError as error:
        print(json.dumps(str(error)))
"""


def sparse(path, size):
    os.truncate(path, size)


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("sheet.xml", "w") as part,
    ):
        for _ in range(513):
            part.write(bytes(2**20))


def far_cell(book):
    book.active["XFD1000"] = 1


def analytic(folder, settings):
    book = write(folder)
    book.write_text(book.read_text().replace("model: lattice, steps: 10", settings))


ALIASES = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{level}: &a{level} [{', '.join([f'*a{level - 1}'] * 10)}]\n" for level in range(1, 12)
)
MANY_TRADES = HEADER + "".join(f"\nT{count},option,N1,ACME,call,100,1y,1" for count in range(21_000))
SCENARIOS = "scenarios:\n" + "".join(f"  s{count}: {{}}\n" for count in range(999))
CASES = {
    "limit of 256 MB": lambda folder: sparse(write(folder).with_name("trades.csv"), 2**31),
    "limit of 64 MB": lambda folder: sparse(write(folder), 2**31),
    "limit of 2,000,000 rows": lambda folder: write(folder, CLEAN + "T,x\n" * 2_000_001),
    "limit of 40,000,000 cells": lambda folder: write(folder, CLEAN + "," * 40_000_001),
    "row 1000: has more than the limit of 500 columns": lambda folder: write(
        folder, workbook({"A": [["id"]]}, far_cell)
    ),
    "unpacks to more than the limit of 512 MB": lambda folder: zip_bomb(write(folder).with_name("trades.csv")),
    "limit of 32 levels": lambda folder: write(folder, extra="own: " + "[" * 500 + "]" * 500),
    "aliases expand to more than the limit": lambda folder: write(folder, extra=ALIASES),
    "scenarios are more than the limit of 1,000": lambda folder: write(folder, extra=SCENARIOS + "  a: {}\n  b: {}"),
    "more than the limit of 20,000,000": lambda folder: write(folder, MANY_TRADES, extra=SCENARIOS),
    "paths: must be at most 16,777,216": lambda folder: analytic(folder, "model: lattice, paths: 1e12"),
    "20,000": lambda folder: analytic(folder, "model: exposure, grid: 1e-9"),
    "steps: must be at most": lambda folder: analytic(folder, "model: lattice, steps: 1e9"),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux's limit on address space")
def test_input_past_each_limit_is_refused_under_a_memory_cap(tmp_path):
    books = []
    for number, make in enumerate(CASES.values()):
        (folder := tmp_path / str(number)).mkdir()
        make(folder)
        books.append(folder / "book.yaml")
    done = subprocess.run([sys.executable, "-c", CAPPED, *books], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for expected, line in zip(CASES, done.stdout.splitlines(), strict=True):
        assert expected in json.loads(line)
