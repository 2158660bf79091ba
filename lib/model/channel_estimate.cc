// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/channel_estimate.h"

namespace gr::pcpm {

void ChannelEstimate::follow_drift(int first, int end)
{
    constexpr double negligible = 0.01; // symbol rates; a third of a bin of the channel filter
    const double middle = (first + end) / 2.0;
    const double carrier =
        (frequency(middle) + residual.frequency + residual.drift * (middle - first)) / sps;
    const double change = carrier - placement.carrier;
    if (!(std::abs(change) * sps > negligible && std::abs(change) < 0.5))
        return;
    for (int i = 0; i < taps.count; ++i) // an echo's phase is the carrier's over its delay
        taps.all[i].gain *= std::polar(1.0f, float(-2 * kPi * change * taps.all[i].lag));

    const double move = std::abs(carrier) > Placement::kMostUnmoved ? carrier : 0;
    placement.centre += move;
    placement.carrier = carrier - move;
    // The smoother takes over the residual's frequency, and gives up what the move removes.
    const double period = sps * (1 + sync.at(first)[SyncFilter::kClock]);
    const double start = position(first) - first * period - double(placement.origin);
    sync.turn(-2 * kPi * move * start, 2 * kPi * (residual.frequency - move * period));
    residual.frequency = 0;
}

} // namespace gr::pcpm
