# SPDX-License-Identifier: GPL-3.0-or-later
from itertools import product
from math import gcd

import numpy as np
import pytest
from gnuradio import pcpm
from gnuradio.pcpm import Cpm, design


def same_partition(a, b):
    return len(set(zip(a, b, strict=True))) == len(set(a)) == len(set(b))


def is_one_event(sequence, p, length):
    """The paths meet at its end, and not before."""
    padded = np.pad(sequence, length - 1)
    met = [
        padded[:n].sum() % p == 0 and not padded[n : n + length - 1].any()
        for n in range(1, len(sequence) + length)
    ]
    return met[-1] and not any(met[:-1])


def small_schemes(m):
    lengths = range(1, 5 if m == 1 else 3)
    return [
        Cpm(m, f"{q}/{p}", length, mapping="gray")
        for length in lengths
        for p in range(2, 8)
        for q in (1, 2, 3)
        if gcd(p, q) == 1
    ]


@pytest.mark.parametrize("m", [1, 2, 3])
def test_the_papers_theorems_on_the_error_event_graph(m):
    """A sequence that ends in +-1 gives P components if its length is 2, and one otherwise."""
    checked = 0
    for cpm in small_schemes(m):
        p, size, top = cpm.h.denominator, 2**m, min(2**m - 1, 2)
        symbols = np.arange(cpm.edges)[:, None] // size ** np.arange(cpm.L) % size
        total = (np.arange(cpm.edges) // size**cpm.L + symbols.sum(axis=1)) % p
        for sequence in (
            s for length in (2, 3, 4) for s in product(range(-top, top + 1), repeat=length)
        ):
            if sequence[0] > 0 and abs(sequence[-1]) == 1 and is_one_event(sequence, p, cpm.L):
                components = design.error_event_components(cpm, sequence)
                assert same_partition(components, total if len(sequence) == 2 else 0 * total), (
                    cpm,
                    sequence,
                )
                checked += 1
    assert checked > 100


@pytest.mark.parametrize(
    "arguments",
    [
        (1, "1/2", 3, "rec"),
        (1, "3/8", 2, "rc"),
        (2, "1/4", 2, "rc"),
        (2, "3/16", 2, "rc"),
        (3, "1/8", 1, "rec"),
    ],
)
def test_where_the_conditions_hold_it_finds_the_closed_form(arguments):
    found, closed_form = (
        design.optimize_mapping(Cpm(*arguments, "natural")),
        Cpm(*arguments, "optimized"),
    )
    assert found.conditions_hold
    assert same_partition(found.cpm.labels, closed_form.labels)
    assert found.capacity == pytest.approx(
        design.capacity(closed_form, found.esn0_db).pragmatic, abs=0.012
    )


@pytest.mark.parametrize(
    ("arguments", "reason", "least_gain"),
    [
        ((2, "1/5", 2, "rec"), "(1, -2, 1)", 0.3),
        ((2, "1/6", 2, "rec"), "(1, -2, 1)", 0.3),
        ((2, "1/5", 2, "rc"), "P = 5 is not a multiple of M = 4", 0.2),
        ((1, "1/3", 3, "rec"), "P = 3", 0.05),
        ((1, 1, 1, "rec"), "(1,)", 0),
    ],
)
def test_elsewhere_it_is_never_worse_than_gray(arguments, reason, least_gain):
    gray = Cpm(*arguments, "gray")
    found = design.optimize_mapping(gray)
    assert not found.conditions_hold
    assert reason in found.reason
    measured = [design.capacity(cpm, found.esn0_db, seed=9).pragmatic for cpm in (found.cpm, gray)]
    assert measured[0] >= measured[1] + least_gain - 0.005


def test_the_modem_runs_a_found_labelling_from_a_file(tmp_path):
    gray, code = Cpm(2, "1/5", 2, "rec", "gray"), pcpm.Sccc(9840, 0.64)
    pcpm.save_link(pcpm.Link(design.optimize_mapping(gray).cpm, code), tmp_path / "found.json")
    ebn0_db = design.ebn0_limit(gray, 1.28, "pragmatic")  # where Gray labels cannot work
    assert pcpm.simulate(tmp_path / "found.json", ebn0_db, 20)[0].frame_errors == 0
