// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <functional>
#include <numeric>

namespace gr::pcpm {

/// The whole steps by which a tracked phase is off, as a hidden Markov chain, solved by the
/// forward-backward algorithm. Chances holds a probability for each number of steps.
/// They are normalised at every Period th node, which all else waits for; a chain whose links only
/// add a little to them can do that seldom.
template <class Chances, size_t Period = 1>
class SlipChain
{
public:
    /// The chain has so many \p nodes, between what is known at its \p start and at its \p end.
    /// `cross(chances, n, backwards)` takes chances across the link that leads to node n.
    /// `decide(n, steps, doubt)` gets the likeliest steps and the chance that they are wrong, from
    /// the last node to the first.
    template <class Cross, class Decide>
    void solve(size_t nodes, Chances start, Chances end, const Cross& cross, const Decide& decide)
    {
        Chances* forward = grown(d_forward, nodes);
        for (size_t n = 0; n < nodes; ++n)
            forward[n] = start = normalised(cross(start, n, false), n);
        for (size_t n = nodes; n-- > 0; end = normalised(cross(end, n, true), n)) {
            Chances& belief = forward[n];
            std::transform(end.begin(), end.end(), belief.begin(), belief.begin(),
                           std::multiplies<>());
            const auto best = std::max_element(belief.begin(), belief.end());
            decide(n, int(best - belief.begin()),
                   1 - *best / std::accumulate(belief.begin(), belief.end(), 1e-37f));
        }
    }

private:
    /// With a floor, so that no product of two is a denormal float.
    static Chances normalised(Chances chances, size_t node)
    {
        if (node % Period != 0)
            return chances;
        const float scale = 1 / std::accumulate(chances.begin(), chances.end(), 1e-30f);
        for (float& value : chances)
            value = value * scale + 1e-15f;
        return chances;
    }

    std::vector<Chances> d_forward;
};

} // namespace gr::pcpm
