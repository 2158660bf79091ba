# SPDX-License-Identifier: GPL-3.0-or-later
"""Sync words as people write them."""

import re
from collections.abc import Sequence

LEAST_BITS = 16


def sync_bits(word: str | bytes | Sequence[int], lsb_first: bool = False) -> Sequence[int]:
    """Hex digits, '0b' and binary digits, or bytes into bits; a list of bits stays as it is."""
    if isinstance(word, bytes):
        word = f"0x{word.hex()}"
    if not isinstance(word, str):
        return word
    digits = re.sub(r"[\s_:]", "", word.lower())
    if re.fullmatch("0b[01]+", digits):
        if len(digits) - 2 < LEAST_BITS:
            raise ValueError(
                f"sync is {word!r}, which has {len(digits) - 2} bits; it must have {LEAST_BITS} or "
                "more. If these are hex digits, put 0x before them"
            )
        return [int(digit) for digit in digits[2:]]
    if not re.fullmatch("(0x)?[0-9a-f]+", digits):
        raise ValueError(f"sync is {word!r}; it must be hex digits, or '0b' and binary digits")
    bits = [int(bit) for digit in digits.removeprefix("0x") for bit in f"{int(digit, 16):04b}"]
    if lsb_first and len(bits) % 8:
        raise ValueError(f"sync is {word!r}; to be sent least bit first it must be whole bytes")
    return [bits[i ^ 7] for i in range(len(bits))] if lsb_first else bits
