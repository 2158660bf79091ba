// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/phase_walk.h"
#include "common/numeric.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kLongestCell = 64;
constexpr size_t kLeastCells = 5, kMostForMedian = 127;
/// The median of a squared normal is 0.455 of its mean, so this clips at 2.5 deviations, and takes
/// 2% off the variance of a true walk.
constexpr float kClipOverMedian = 14;
/// Shares of the variance that white noise gives a step. Chance exceeds it by the first over some
/// 20 steps, sqrt(2 / 20); an excess of the second is surely a walk.
constexpr double kChanceExcess = 0.3, kClearExcess = 2;

} // namespace

size_t cell_steps(const Sample* values, size_t count, int cell, std::vector<Sample>& steps)
{
    const size_t cells = count / cell;
    Sample* out = grown(steps, cells + 1);
    for (size_t i = 0; cell > 1 && i < cells; ++i)
        out[i] = std::accumulate(values + i * cell, values + (i + 1) * cell, Sample());
    const Sample* sums = cell > 1 ? out : values;
    for (size_t i = 0; i + 1 < cells; ++i)
        out[i] = multiply_conjugate(sums[i + 1], sums[i]);
    return cells ? cells - 1 : 0;
}

PhaseWalk PhaseWalkEstimator::estimate(const Sample* values, size_t count, double phase_var,
                                       int least_cell)
{
    PhaseWalk walk{0, phase_var};
    for (int cell = least_cell;
         cell <= kLongestCell && (cell == least_cell || cell * kLeastCells <= count); cell *= 4) {
        const size_t steps = cell_steps(values, count, cell, d_steps);
        if (steps == 0)
            break;
        float* squares = grown(d_squares, steps);
        phase_cycles(d_steps.data(), steps, squares);
        for (size_t i = 0; i < steps; ++i)
            squares[i] *= float(4 * kPi * kPi) * squares[i];
        const size_t used = std::min(steps, kMostForMedian);
        std::nth_element(squares, squares + used / 2, squares + used);
        const float most = kClipOverMedian * squares[used / 2];
        double sum = 0;
        for (size_t i = 0; i < steps; ++i)
            sum += std::min(squares[i], most);

        const double white = 2 * phase_var / cell, excess = sum / double(steps) - white;
        const double per_value = 3 * cell / (2.0 * cell * cell + 1);
        walk = {std::max(excess, 0.0) * per_value, kChanceExcess * white * per_value};
        if (excess > kClearExcess * white)
            break;
    }
    return walk;
}

} // namespace gr::pcpm
