// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Estimates the DC under a constant envelope, as the centre of the circle that fits best (Kasa's
/// least squares). The plain mean would hold the signal's own too, which for a narrow modulation is
/// 10 dB under it over 100 symbols. This holds that only in the share that the noise has of the
/// power.
///
/// Of noise alone, or of silence, it gives the mean.
Sample dc_offset_of(const Sample* samples, size_t count);

} // namespace gr::pcpm
