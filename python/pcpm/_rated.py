# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 in dB at which each preset is rated: up to 0.2 dB above a frame error rate of 1e-2."""

RATED_EBN0_DB = {
    "p-rec-1.0": 3.25,
    "p-rec-1.5": 6.65,
    "p-rec-2.0": 9.65,
    "p-rc-1.0": 2.75,
    "p-rc-1.5": 6.2,
    "p-rc-2.0": 10.1,
    "sc-rec-1.0": 3.6,
    "sc-rec-1.5": 5.9,
    "sc-rec-2.0": 8.4,
    "sc-rc-1.0": 2.6,
    "sc-rc-1.5": 5.7,
    "sc-rc-2.0": 9.95,
    "best-0.5": 0.15,
    "best-0.75": 0.9,
    "best-1.0": 1.9,
    "best-1.25": 2.5,
    "best-1.5": 4.2,
    "best-1.75": 5.8,
    "best-2.0": 7.65,
    "best-2.5": 10.1,
    "best-3.0": 12.4,
    "long-1.0": 1.35,
    "long-1.5": 3.8,
    "long-2.0": 7.2,
}
