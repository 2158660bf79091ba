# SPDX-License-Identifier: GPL-3.0-or-later
"""The Eb/N0 in dB at which each preset is rated: its frame error rate is at most 1e-2 there.

For the best-* presets it is at most 1e-3. Tests hold the presets to these figures.
"""

RATED_EBN0_DB = {
    "p-rec-1.0": 3.25,
    "p-rec-1.5": 6.65,
    "p-rec-2.0": 9.8,
    "p-rc-1.0": 2.75,
    "p-rc-1.5": 6.6,
    "p-rc-2.0": 10.3,
    "sc-rec-1.0": 3.6,
    "sc-rec-1.5": 5.9,
    "sc-rec-2.0": 8.4,
    "sc-rc-1.0": 2.6,
    "sc-rc-1.5": 5.7,
    "sc-rc-2.0": 10.1,
    "best-1.0": 2.1,
    "best-1.5": 4.9,
    "best-2.0": 8.1,
}
