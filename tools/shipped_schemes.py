# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the schemes that pcpm design chooses from: ./run python tools/shipped_schemes.py

They are the leaders under several definitions of bandwidth, so that they hold those of any mask.
"""

from gnuradio.pcpm.design.band import Band
from gnuradio.pcpm.design.scheme_search import USUAL_PULSES, run_search
from gnuradio.pcpm.design.schemes import SHIPPED

FRACTIONS = (0.99, 0.9, 0.999, 0.9999)

limits = {"max_complexity": 512, "pulses": USUAL_PULSES, "max_p": 24, "max_q": 23, "seed": 1}
draft = SHIPPED.with_name("schemes.draft.json")
found = run_search(
    limits | {"fractions": FRACTIONS}, [*map(Band, FRACTIONS)], output=draft, progress=True
)
draft.replace(SHIPPED)
print(f"{len(found)} schemes")
