// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Which trellises a receiver demodulates on. Each is found once for a modulation, by comparing
// with the full trellis on a short seeded signal, in up to 0.2 s for a preset. Null is the full
// trellis.
#include "cpm/demod_tables.h"
#include "cpm/noise_estimate.h"
#include <gnuradio/pcpm/link.h>

namespace gr::pcpm {

/// The smallest that costs under 0.03 dB at any SNR that a code works at. Its metrics are linear in
/// the samples, so these may be weighted or erased.
std::shared_ptr<const DemodTables> faithful_trellis(const Cpm& cpm);

/// The one on which the link's code is decoded soonest, for samples of one level in white noise. It
/// may cost some tenths of a dB, so a word that stalls on it must go on with the closing one.
std::shared_ptr<const DemodTables> opening_trellis(const Link& link);

/// For a word that has stalled. A strong one lacks no SNR, but has gaps; and what the symbols at
/// their ends still tell is lost in the pulses' error. So it gets the full trellis.
std::shared_ptr<const DemodTables>
closing_trellis(const std::shared_ptr<const DemodTables>& faithful, const SignalLevel& level);

} // namespace gr::pcpm
