// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <array>

namespace gr::pcpm {

/// What a decoder's beliefs add to a path's squared error, by the label of its next edge.
using LabelCosts = std::array<float, 16>;

/// From the LLRs of a symbol's \p m bits, in noise of this \p variance.
inline LabelCosts label_costs_of(const float* priors, int m, float variance)
{
    constexpr float most = 10; // a decoder that has not converged is surer than it should be
    LabelCosts costs{};
    for (int label = 0; label < 1 << m; ++label)
        for (int bit = 0; bit < m; ++bit)
            if (label >> (m - 1 - bit) & 1)
                costs[label] -= variance * std::clamp(priors[bit], -most, most);
    return costs;
}

} // namespace gr::pcpm
