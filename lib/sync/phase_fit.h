// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

namespace gr::pcpm {

/// Each symbol's correlation of \p received with \p expected, over its number of samples.
void correlate_symbols(const Sample* received, const Sample* expected, size_t symbols, int sps,
                       Sample* out);

/// Each value becomes the sum of all, fading by \p forgetting with each step away.
void smooth_both_ways(Sample* values, size_t count, float forgetting, std::vector<Sample>& spare);

/// The forgetting factor of the steady Kalman filter for a phase that walks by \p walk radians a
/// symbol, measured with this variance in each.
float forgetting_for(double walk, double phase_var);

/// Turns each sample back by a phase that is given, in turns, for the middle of each symbol.
void remove_phase(Sample* samples, const double* turns, size_t symbols, int sps);

/// The angle in turns, within 2e-4; many times as fast as std::arg.
inline float turns_of(Sample z)
{
    const float x = std::abs(z.real()), y = std::abs(z.imag());
    const float t = std::min(x, y) / (std::max(x, y) + 1e-30f), tt = t * t;
    const float octant = t * (0.158416f + tt * (-0.045945f + tt * 0.012627f));
    const float quadrant = y > x ? 0.25f - octant : octant;
    return std::copysign(z.real() < 0 ? 0.5f - quadrant : quadrant, z.imag());
}

struct PhaseFit {
    double walk = 0;        ///< radians rms a symbol
    double index_error = 0; ///< the sender's modulation index over the nominal one, less 1
    /// How much likelier, in nats, this is than a steady carrier with the right index.
    double evidence = 0;
};

/// The likeliest cause for the angles of known symbols' \p correlations, whatever their common
/// frequency. \p sent_phase is the unwrapped phase of each, and \p phase_var the noise in one.
PhaseFit fit_phase(const Sample* correlations, const double* sent_phase, size_t symbols,
                   double phase_var);

} // namespace gr::pcpm
