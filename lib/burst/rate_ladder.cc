// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/rate_ladder.h"
#include "burst/format.h"
#include "fec/flex_ldpc.h"
#include "link/information.h"

#include <algorithm>
#include <numeric>

namespace gr::pcpm {

RateLadder::RateLadder(const Link& link, std::vector<double> rates) : d_rates(std::move(rates))
{
    const BurstFormat format(link);
    if (d_rates.empty() && format.flex())
        for (int twentieths = 6; twentieths <= 18; ++twentieths)
            d_rates.push_back(twentieths / 20.0);
    if (d_rates.empty())
        d_rates = {0.5, 0.6, 0.7, 0.8, 0.9};
    std::sort(d_rates.begin(), d_rates.end());
    // The presets reach a frame error rate of 1e-2 within these gaps of the capacity that binds
    // them. For a flex link, that is the capacity which a word of its size needs.
    const bool joint = format.flex() || dynamic_cast<const ConvCode*>(link.code().get());
    const double gap_db = format.flex() ? 0.6 : joint ? 2.3 : 1.5;
    for (double rate : d_rates) {
        const int field = format.rate_field(rate), m = link.cpm().m();
        const int n = format.flex() ? flex_length(link.k(), field, m) : 0;
        rate = n ? double(link.k()) / n : rate;
        double low = -15, high = 49;
        while (high - low > 0.1) {
            const double middle = (low + high) / 2;
            const CapacityBatches batches = measure_capacity(link.cpm(), middle, 20000, 1);
            const std::vector<double>& values = joint ? batches.joint : batches.pragmatic;
            const double capacity =
                std::accumulate(values.begin(), values.end(), 0.0) / double(values.size());
            // The normal approximation, with a binary channel's dispersion; fitted to the flex
            // links.
            const double share = std::clamp(capacity / m, 0.0, 1.0);
            const double bad_luck = n ? 5.8 * std::sqrt(share * (1 - share) / n) : 0;
            (share - bad_luck < rate ? low : high) = middle;
        }
        d_needs_db.push_back(high + gap_db);
    }
}

double RateLadder::rate_for(double esn0_db) const
{
    size_t step = d_rates.size() - 1;
    while (step > 0 && !(esn0_db >= d_needs_db[step]))
        --step;
    return d_rates[step];
}

} // namespace gr::pcpm
