// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "estimate/phase_smoothing.h"

namespace gr::pcpm {

struct PhaseWalk {
    double variance = 0;   ///< of its step from one value to the next, in radians squared
    double resolution = 0; ///< a smaller variance is lost in the noise

    /// The most that it may be, in radians.
    double upper_bound() const { return std::sqrt(std::max(variance, resolution)); }
};

/// Estimates how fast a carrier's phase walks, by the Allan variance of the phase.
///
/// Between the means of two neighbouring cells of c values, white noise of variance v gives a step
/// of variance 2 v / c, and a walk w gives w^2 (2 c^2 + 1) / 3 c. The cells grow until the walk
/// stands out. Steps far beyond the median are cycle slips or wrong symbols, and are clipped.
///
/// Range: from the resolution, which is sqrt(v) / 70 with cells of 64, to about 60 degrees a value.
class PhaseWalkEstimator
{
public:
    /// The angles of \p values are the phase, with white noise of \p phase_var. If they have been
    /// smoothed, \p least_cell must be longer than that.
    PhaseWalk estimate(const Sample* values, size_t count, double phase_var, int least_cell = 1);

private:
    std::vector<Sample> d_steps;
    std::vector<float> d_squares;
};

/// From each cell's sum of \p values to the next one's, as a phasor. Returns how many there are.
size_t cell_steps(const Sample* values, size_t count, int cell, std::vector<Sample>& steps);

} // namespace gr::pcpm
