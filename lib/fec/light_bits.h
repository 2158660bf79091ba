// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/parity_checks.h"

namespace gr::pcpm {

/// Reorders checks.sent so that bits of degree 1 or 2 which are near in the graph are apart on the
/// air. A light code word is a short path of such bits, and a recursive modulator misses it only
/// if its bits come in close pairs. docs/waveforms.md has the exact rule.
void spread_light_bits(ParityChecks& checks);

} // namespace gr::pcpm
