// SPDX-License-Identifier: GPL-3.0-or-later
#include "foreign/wander.h"

#include <algorithm>

namespace gr::pcpm {

bool remove_wander(const Track& track, int first, int sps, const std::vector<Sample>& mean,
                   std::vector<Sample>& aligned)
{
    constexpr int nearest = 2, farthest = 5; // symbols; a wrong decision must not confirm itself
    const int symbols = int(aligned.size()) / sps;
    std::vector<Sample> carrier(symbols), error(symbols), guess(symbols);
    for (int n = 0; n < symbols; ++n) {
        carrier[n] = std::polar(
            1.0f, float(std::remainder(track.at(first + n + 0.5)[Track::kPhase], 2 * M_PI)));
        for (int k = n * sps; k < (n + 1) * sps; ++k)
            error[n] += (aligned[k] - mean[k]) * carrier[n] / float(sps);
    }

    // How well its neighbours predict each symbol's error gives the weight; for noise it is 0.
    double shared = 0, power = 1e-12;
    for (int n = 0; n < symbols; ++n) {
        for (int near = std::max(0, n - farthest); near <= std::min(symbols - 1, n + farthest);
             ++near)
            if (std::abs(near - n) >= nearest)
                guess[n] += error[near] / float(2 * (farthest - nearest + 1));
        shared += (error[n] * std::conj(guess[n])).real();
        power += std::norm(guess[n]);
    }
    const auto weight = float(std::min(shared / power, 1.0));
    if (!(weight > 0.5f))
        return false;
    for (int k = 0; k < symbols * sps; ++k)
        aligned[k] -= weight * guess[k / sps] * std::conj(carrier[k / sps]);
    return true;
}

} // namespace gr::pcpm
