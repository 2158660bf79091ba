// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/check.h"
#include <gnuradio/pcpm/cpm.h>

#include <cmath>

namespace gr::pcpm {

/// The complex variance of a unit-amplitude sample. For Es/N0, \p bits_per_symbol is 1.
inline double noise_var_at(double snr_db, int sps, double bits_per_symbol)
{
    require_range("the SNR in dB", snr_db, -200, 400);
    return sps / (bits_per_symbol * std::pow(10.0, snr_db / 10));
}

/// Adds complex Gaussian noise; \p out may be \p in. The noise of a sample depends only on the seed
/// and on its position, \p first plus its index. The tails reach 7.5 standard deviations.
void add_noise(const Sample* in, size_t count, double noise_var, uint64_t seed, uint64_t first,
               Sample* out);

} // namespace gr::pcpm
