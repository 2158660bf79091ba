// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/phase_smoothing.h"
#include "common/numeric.h"
#include "common/vectors.h"

#include <array>
#include <numeric>

namespace gr::pcpm {

void correlate_symbols(const Sample* received, const Sample* expected, size_t symbols, int sps,
                       Sample* out)
{
    constexpr size_t piece = 256; // samples; at least a symbol
    std::array<Sample, piece> products;
    const size_t at_once = piece / sps;
    for (size_t first = 0; first < symbols; first += at_once) {
        const size_t count = std::min(at_once, symbols - first);
        multiply_conjugates(received + first * sps, expected + first * sps, 1 / float(sps),
                            count * sps, products.data());
        const Sample* product = products.data();
        for (size_t n = first; n < first + count; ++n, product += sps)
            out[n] = sps == 4 ? product[0] + product[1] + product[2] + product[3]
                              : std::accumulate(product, product + sps, Sample());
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
