// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/format.h"

namespace gr::pcpm {

/// Tells the channels that hold only noise, so that a wide band takes a tenth of the time.
///
/// The weakest beacon that decodes raises its channel's power by 60%. So a channel is empty if its
/// power is that of the channels beside it, wherever in the block a beacon might lie. In white
/// noise, one in 20 seems not to be.
class BeaconRadiometer
{
public:
    /// It compares with the channels so far away, which are about a sixth of a symbol rate apart.
    static constexpr int kSide = 7;

    /// For channels from -\p aside to \p aside, each of so many \p symbols as BeaconDetector reads.
    BeaconRadiometer(int aside, int symbols);

    /// \p values are at 2 a symbol. It needs kSide more channels at each end.
    void measure(int channel, const Sample* values);
    bool is_empty(int channel) const;

private:
    static constexpr int kStretch = 64, kStarts = BeaconFormat::kSegment / kStretch + 2;

    int d_middle, d_span; // the second: stretches that a beacon fills, wherever it starts
    float d_tolerance;
    std::vector<std::array<float, kStarts>> d_energies; // by channel
};

} // namespace gr::pcpm
