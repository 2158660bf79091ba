# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter again, from docs/waveforms.md and docs/burst-format.md alone."""

import binascii
import zlib
from math import gcd, isqrt

import numpy as np


class Random:
    def __init__(self, seed):
        self.state = seed

    def draw(self):
        self.state = (self.state + 0x9E3779B97F4A7C15) % 2**64
        z = (self.state ^ self.state >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def below(self, n):
        return self.draw() % n

    def permutation(self, n):
        order = list(range(n))
        for i in range(n - 1, 0, -1):
            j = self.below(i + 1)
            order[i], order[j] = order[j], order[i]
        return order

    def bits(self, count):
        return np.array(
            [
                word >> i & 1
                for word in (self.draw() for _ in range(count // 64 + 1))
                for i in range(64)
            ][:count],
            int,
        )


def ceil(a, b):
    return -(-a // b)


def four_state(bits):
    inputs, parities, new, old = [], [], 0, 0
    for x in [*bits, None, None]:
        inputs.append(new ^ old if x is None else int(x))
        parities.append(inputs[-1] ^ new)
        new, old = parities[-1] ^ old, new
    return inputs, parities


def even(total, count):
    return [(2 * i + 1) * total // (2 * count) for i in range(count)]


def evenly(total, count, longest):
    kept, run = [], 0
    for at in even(total, count):
        run = run + 1 if kept and (at - kept[-1]) % 3 == 0 else 1
        kept.append(at - (run > longest))
        run = 1 if run > longest else run
    return kept


def row_interleaver(rows):
    random = Random(rows)
    place = random.permutation(rows)
    turn = [random.below(32) for _ in range(rows)]

    def position(i):
        return (i // rows + turn[i % rows]) % 32 * rows + place[i % rows]

    def crowding(r):
        reach = min(20, rows - 1)
        gaps = (
            abs(position(r) - position((r + d) % (32 * rows)))
            for d in range(-reach, reach + 1)
            if d
        )
        return sum(max(0, rows - min(gap, 32 * rows - gap)) ** 2 for gap in gaps)

    for r in [*range(rows)] * 8:
        for _ in range(24):
            if not crowding(r):
                break
            partner, saved = random.below(rows), (place[:], turn[:])
            before = crowding(r) + crowding(partner)
            place[r], place[partner], turn[r] = place[partner], place[r], random.below(32)
            if crowding(r) + crowding(partner) > before:
                place[:], turn[:] = saved
    return [position(i) for i in range(32 * rows)]


def sccc(bits, n):
    k = len(bits)
    steps = 64 * ceil(k + 2, 64)
    inputs, parities = (part + [0] * (steps - k - 2) for part in four_state(bits))
    word = [bit for t in range(steps) for bit in (inputs[t], parities[t])[: 2 - t % 2]]
    inner_inputs, inner_parities = four_state(
        np.array(word)[np.argsort(row_interleaver(len(word) // 32))]
    )
    tails = [
        inner_inputs[-2],
        inner_parities[-2],
        inner_inputs[-1],
        inner_parities[-1],
        *inputs[k : k + 2],
    ]
    items = [*bits, *tails[: (n - k) // 8]]
    spare = n - len(items)
    outer = min(ceil(k + 2, 2), 43 * spare // 100)
    items += [parities[2 * t] for t in evenly(ceil(k + 2, 2), outer, 1)]
    inner = spare - outer
    run = min(12, inner // 48)
    in_runs = 10 * k > 7 * n and run > 1
    kept = (
        [at - (at + 2 * (i // run)) % 3 for i, at in enumerate(even(len(word), inner))]
        if in_runs
        else evenly(len(word), inner, 1)
    )
    items += [inner_parities[at] for at in kept]
    stride = next(s for s in range(618034 * n // 1000000, n) if gcd(s, n) == 1)
    return [items[i * stride % n] for i in range(n)]


def spread_interleaver(twins):
    n, random, budget, reach = len(twins), Random(len(twins)), 0, 16
    while budget < 6 and (reach := reach + reach * 4 * sum(map(len, twins)) // n) <= 4 * n:
        budget += 1
    order, spread = random.permutation(n), isqrt(n // 16)

    def near(at, distance):
        return [
            other
            for other in range(max(0, at - distance), min(n, at + distance + 1))
            if other != at
        ]

    def returns(origin, at, left):
        return any(
            twin == origin or returns(origin, order.index(twin), left - ceil(abs(other - at), 2))
            for other in near(at, 2 * left)
            for twin in twins[order[other]]
        )

    def faulty(at):
        return any(
            abs(order[other] - order[at]) <= spread for other in near(at, spread)
        ) or returns(order[at], at, budget)

    def repaired(at):
        for _ in range(32):
            other = random.below(n)
            order[at], order[other] = order[other], order[at]
            if not faulty(at) and not faulty(other):
                return True
            order[at], order[other] = order[other], order[at]
        return False

    for _ in range(3):
        outcomes = [repaired(at) for at in range(n) if faulty(at)]
        if all(outcomes):
            break
    return order


def conv(bits, n):
    steps, (inputs, parities) = len(bits) + 2, four_state(bits)
    kept = set(evenly(steps, n - steps, 8 if 3 * (n - steps) >= steps else 1))
    items = [(t, kind) for t in range(steps) for kind in range(1 + (t in kept))]
    twins = [[] for _ in items]
    for a in range(steps):
        for b in range(a + 3, min(a + 99, steps), 3):  # only these return to state 0
            if not any(
                bit and a + i in kept
                for i, bit in enumerate(four_state([1, *[0] * (b - a - 1), 1])[1])
            ):
                twins[items.index((a, 0))].append(items.index((b, 0)))
                twins[items.index((b, 0))].append(items.index((a, 0)))
    return [(inputs, parities)[items[i][1]][items[i][0]] for i in spread_interleaver(twins)]


def ldpc_checks(code):
    """The bits of each check, by their place in the code word."""
    rows, z = code.rows, code.z
    if code.parity is None:
        parity = [
            [(0, 1), (rows // 2, 0), (rows - 1, 1)],
            *([(c - 1, 0), (c, 0)] for c in range(1, rows)),
        ]
    else:
        parity = [[(row, 0), *more] for row, more in enumerate(code.parity)]
    checks = [[] for _ in range(rows * z)]
    for column, circulants in enumerate(code.columns + parity):
        for row, shift in circulants:
            for i in range(z):
                checks[row * z + i].append(column * z + (i + shift) % z)
    return checks


def ldpc_order(code):
    n, checks = code.n, ldpc_checks(code)
    order, own = Random(n).permutation(n), [[] for _ in range(n)]
    if code.parity is None:
        return order
    for check, bits in enumerate(checks):
        for bit in bits:
            own[bit].append(check)
    own = [its if len(its) <= 2 else [] for its in own]
    random, busy_until = Random(n + 1), [0] * len(checks)
    for i in range(n):
        for _ in range(32):
            if not any(busy_until[check] > i for check in own[order[i]]):
                break
            other = i + random.below(n - i)
            order[i], order[other] = order[other], order[i]
        for check in own[order[i]]:
            for near in (near for bit in checks[check] for near in own[bit]):
                busy_until[near] = i + 24
    return order


def repeated(coded, copies):
    random = Random(copies * len(coded))
    return [coded[i] for _ in range(copies) for i in random.permutation(len(coded))]


def scrambled(data, count):
    return np.pad(
        np.unpackbits(np.frombuffer(data, np.uint8)), (0, count - 8 * len(data))
    ) ^ Random(0x5C).bits(count)


def header(rate, length, sequence, version=1):
    fields = (version << 44 | rate << 32 | length << 16 | sequence).to_bytes(6, "big")
    bits, coded, recent = (
        scrambled(fields + binascii.crc_hqx(fields, 0xFFFF).to_bytes(2, "big"), 64),
        [],
        0,
    )
    for bit in [*bits.tolist(), 0, 0, 0, 0, 0, 0]:
        recent = (recent << 1 | bit) % 128
        coded += [
            (recent & polynomial).bit_count() % 2 for polynomial in (0o117, 0o127, 0o155, 0o171)
        ]
    return [coded[i] for i in Random(280).permutation(280)]


def payload(packet, code, full, m, rate):
    def length(k, extra):
        return min(
            max(m * ((8000 * (k + extra) + m * rate) // (2 * m * rate)), (40 * k + 19) // 38),
            (3 if code is sccc else 2) * k,
        )

    data, sizes = packet + zlib.crc32(packet).to_bytes(4, "big"), []
    for left in range(8 * len(data), 0, -full):
        step = next(2**i for i in range(3, 20) if 16 * 2**i >= left)
        k = max(64, step * ceil(left, step))
        short = (k, length(k, 7 * max(0, isqrt(k) - k // isqrt(full))))
        sizes.append(short if k < full and short[1] < length(full, 0) else (full, length(full, 0)))
    bits = scrambled(data, sum(k for k, _ in sizes))
    return [code(bits[i * full :][:k], n) for i, (k, n) in enumerate(sizes)]


def blocks_of(cpm, code, k, rate, packet, sequence):
    return [header(rate, len(packet), sequence), *payload(packet, code, k, cpm.m, rate)]


def short_blocks_of_version_2(cpm, packet, sequence):
    """For a packet that needs no word of the link's LDPC code."""
    data = packet + zlib.crc32(packet).to_bytes(4, "big")
    step = next(2**i for i in range(3, 20) if 2 * 2**i >= len(data))
    k = max(64, step * ceil(8 * len(data), step))
    return [
        repeated(header(0, len(packet), sequence, 2), 3 if cpm.m == 1 else 2),
        repeated(conv(scrambled(data, k), 2 * k), 3 if k < 1024 else 2),
    ]


def burst_symbols(cpm, blocks):
    m, size, p, symbols = cpm.m, 2**cpm.m, cpm.h.denominator, []
    steering = ceil(p - 1, size - 1)

    def add_known(count):
        symbols.extend([Random(0x4B000000 + len(symbols) + i).below(size) for i in range(count)])

    add_known(4 + max(56, 160 // m))
    for coded in blocks:
        labels = np.reshape([*coded, *[0] * (-len(coded) % m)], (-1, m)) @ 2 ** np.arange(m)[::-1]
        runs = ceil(len(coded), 1200)
        for run in range(runs):
            for label in labels[run * len(labels) // runs : (run + 1) * len(labels) // runs]:
                index = next(i for i in range(size) if i ^ i >> 1 == label)
                symbols.append(
                    (index - sum(symbols)) % size if cpm.mapping == "optimized" else index
                )
            missing = -sum(symbols) % p
            symbols.extend((missing + i) // steering for i in range(steering))
            add_known(max(32 // m, steering + cpm.L - 1 + 8) - steering)
    add_known(4)
    return symbols
