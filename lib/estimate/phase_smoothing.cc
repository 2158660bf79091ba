// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/phase_smoothing.h"
#include "common/numeric.h"
#include "common/vectors.h"

#include <array>

namespace gr::pcpm {

void correlate_symbols(const Sample* received, const Sample* expected, size_t symbols, int sps,
                       Sample* out)
{
    const float share = 1 / float(sps);
    if (sps != 4) {
        for (size_t n = 0; n < symbols; ++n)
            out[n] = inner_product(received + n * sps, expected + n * sps, sps) * share;
        return;
    }
    // The usual case, in which a call for each symbol would be most of the work
    std::array<Sample, 256> products;
    for (size_t first = 0; first < symbols; first += products.size() / 4) {
        const size_t count = std::min(products.size() / 4, symbols - first);
        multiply_conjugates(received + 4 * first, expected + 4 * first, share, 4 * count,
                            products.data());
        for (size_t n = 0; n < count; ++n)
            out[first + n] =
                products[4 * n] + products[4 * n + 1] + products[4 * n + 2] + products[4 * n + 3];
    }
}

void smooth_two_sided(Sample* values, size_t count, float forgetting, std::vector<Sample>& spare)
{
    Sample* earlier = grown(spare, count);
    Sample sum;
    for (size_t n = 0; n < count; ++n) {
        earlier[n] = sum * forgetting;
        sum = earlier[n] + values[n];
    }
    sum = 0;
    for (size_t n = count; n-- > 0;) {
        sum = sum * forgetting + values[n];
        values[n] = earlier[n] + sum;
    }
}

float forgetting_for(double walk, double phase_var)
{
    // With r = walk^2 / phase_var, the Riccati equation's fixed point gives (1 - a)^2 = r a.
    const double ratio = walk * walk / std::max(phase_var, 1e-9);
    return float(1 + ratio / 2 - std::sqrt(ratio + ratio * ratio / 4));
}

} // namespace gr::pcpm
