// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/rate_ladder.h"
#include "burst/format.h"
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
    const double more = format.flex() ? 1 + 4 / std::sqrt(link.k()) : 1;
    for (double rate : d_rates) {
        format.rate_field(rate);
        double low = -15, high = 49;
        while (high - low > 0.1) {
            const double middle = (low + high) / 2;
            const CapacityBatches batches = measure_capacity(link.cpm(), middle, 20000, 1);
            const std::vector<double>& values = joint ? batches.joint : batches.pragmatic;
            const double capacity =
                std::accumulate(values.begin(), values.end(), 0.0) / double(values.size());
            (capacity < std::min(more * rate, 0.99) * link.cpm().m() ? low : high) = middle;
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
