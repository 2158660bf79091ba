// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/channel_taps.h"
#include "common/numeric.h"
#include "common/vectors.h"

namespace gr::pcpm {

void ChannelTaps::apply(const Sample* in, size_t samples, Sample* out) const
{
    std::fill_n(out, samples, Sample());
    for (const Tap& tap : *this)
        add_scaled(in - tap.lag, tap.gain, samples, out);
}

double ChannelTaps::delay_spread() const
{
    double total = 1e-30, first = 0, second = 0;
    for (const Tap& tap : *this) {
        const double share = power_of(tap.gain);
        total += share;
        first += share * tap.lag;
        second += share * tap.lag * tap.lag;
    }
    return std::sqrt(std::max(second / total - std::pow(first / total, 2), 0.0));
}

} // namespace gr::pcpm
