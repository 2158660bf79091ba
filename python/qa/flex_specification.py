# SPDX-License-Identifier: GPL-3.0-or-later
"""The flex links' transmitter again, from the manual alone; it reads the tables there."""

import re
from collections import Counter
from functools import cache
from math import isqrt

import numpy as np
from specification import Random, ceil, scrambled
from support import ROOT

GRAPHS = [
    (int(columns), int(core), [int(row, 16) for row in rows.split()])
    for columns, core, rows in re.findall(
        r"C is (\d+), S is (\d+), and the rows are:\n\n(.*?)\n\n",
        (ROOT / "docs/waveforms.md").read_text(),
        re.S,
    )
]
HEADS = [
    [int(cell) for cell in re.findall(r"\d+", line)]
    for line in re.findall(r"^\| [A-D] \|.*", (ROOT / "docs/burst-format.md").read_text(), re.M)
]


@cache
def lifted(graph, z):
    """By row: the shift of each of its columns."""
    columns, core, masks = GRAPHS[graph]
    rows, random = [{} for _ in masks], Random(z)
    rows[0][columns], rows[core // 2][columns], rows[core - 1][columns] = 1 % z, 0, 1 % z
    for c in range(1, core):
        rows[c - 1][columns + c] = rows[c][columns + c] = 0

    def harms(target, costs, column, bit, came_from, cost):
        for r, row in enumerate(rows):
            if r != came_from and column in row:
                check = (bit - row[column]) % z
                if r == target:
                    yield -check % z, 2 ** (14 - cost)
                for other, shift in row.items():
                    if other != column and cost + costs[other] <= 14:
                        yield from harms(
                            target, costs, other, check + shift, r, cost + costs[other]
                        )

    for r, mask in enumerate(masks):
        counted = masks[: max(r + 1, core)]
        costs = [1 + min(3, sum(each >> c & 1 for each in counted)) for c in range(columns + core)]
        for column in range(columns + core):
            if mask >> column & 1 and column not in rows[r]:
                harm = Counter()
                for shift, more in harms(r, costs, column, 0, None, costs[column]):
                    harm[shift] += more
                start = random.below(z)
                rows[r][column] = min(((start + i) % z for i in range(z)), key=harm.__getitem__)
    return [row | ({columns + r: 0} if r >= core else {}) for r, row in enumerate(rows)]


def flex_code(bits, rate, m):
    k, graph = len(bits), int(m != 2 or rate > 144)
    columns, core, _ = GRAPHS[graph]
    least = max(16, ceil(k, columns))
    step = next(2**i for i in range(20) if 32 * 2**i >= least)
    z = step * ceil(least, step)
    n = m * ceil(max(ceil(180 * k, rate), k + (core - 2) * z), m)
    rows = lifted(graph, z)
    word = np.zeros((columns + len(rows), z), int)
    word.flat[:k] = bits

    def checks(row):
        return sum(np.roll(word[column], -shift) for column, shift in row.items()) % 2

    word[columns] = sum(map(checks, rows[:core])) % 2
    for r in range(1, len(rows)):
        word[columns + r] = checks(rows[r - 1 if r < core else r])
    assert not any(checks(row).any() for row in rows)
    items = [*word.flat[2 * z : k], *word.flat[columns * z :]]
    return [items[i] for i in Random(n).permutation(n)]


def crc24(data):
    register = 0xB704CE
    for byte in data:
        register ^= byte << 16
        for _ in range(8):
            register = register << 1 ^ (0x1864CFB if register >> 23 else 0)
    return register


def head_of(length, rate, m):
    k = 8 * (length + 5)
    load = rate * (m + 2) * (isqrt(k) + 4) // (2 * isqrt(k))
    for i, (_, _, length_bits, *_, least, most) in enumerate(HEADS[:3]):
        if length < 2**length_bits and load >= least and 180**2 * k < most * (m * rate) ** 2:
            return i
    return 3


def header(length, rate, length_bits, n):
    b = 7 + length_bits
    bits = scrambled((((rate - 45) << length_bits | length) << 24 - b).to_bytes(3, "big"), 24)[:b]
    recent = [sum(int(bits[(t - age) % b]) << age for age in range(7)) for t in range(b)]
    return [
        (recent[j % b] & (0o117, 0o127, 0o155, 0o171)[j // b % 4]).bit_count() % 2
        for j in Random(n).permutation(n)
    ]


def run_lengths(symbols, longest_first):
    if symbols > longest_first:
        runs = 1 + ceil(symbols - longest_first, 600)
        first = min(longest_first, symbols // runs)
        return [first, *np.diff([r * (symbols - first) // (runs - 1) for r in range(runs)])]
    runs = ceil(symbols, 600)
    return np.diff([r * symbols // runs for r in range(runs + 1)])


def burst_symbols(m, packet, sequence, rate):
    """For a preset, with P = M and L = 2."""
    preamble, header_symbols, length_bits, known, first_run, *seeds = HEADS[
        head_of(len(packet), rate, m)
    ]
    size, symbols = 2**m, []

    def add_known(count):
        first = 0x4C000000 + seeds[m - 2] + len(symbols)
        symbols.extend(Random(first + i).below(size) for i in range(count))

    def add_block(coded, longest_first=np.inf):
        labels = iter(np.reshape(coded, (-1, m)) @ 2 ** np.arange(m)[::-1])
        for length in run_lengths(len(coded) // m, longest_first):
            total = sum(symbols)
            for _ in range(length):
                label = next(labels)
                index = next(i for i in range(size) if i ^ i >> 1 == label)
                symbols.append((index - total) % size)
                total = index
            symbols.append(-total % size)
            add_known(1 + known)

    add_known(4 + preamble)
    add_block(header(len(packet), rate, length_bits, m * header_symbols))
    data = packet + sequence.to_bytes(2, "big")
    data += crc24(data).to_bytes(3, "big")
    words = ceil(len(data), 2048)
    for i, bits in enumerate(
        scrambled(data, 8 * ceil(len(data), words) * words).reshape(words, -1)
    ):
        add_block(flex_code(bits, rate, m), np.inf if i else first_run)
    add_known(4)
    return symbols
