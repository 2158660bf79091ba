// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/correlator.h"
#include "model/channel_estimate.h"

#include <array>

namespace gr::pcpm {

/// Finds where a beacon may start.
///
/// At each half symbol and each frequency it sums the known symbols of the first one or two
/// segments. Where that stands out, it takes the likelihood of up to four segments, for a phase
/// that walks. The data count in that too, since their square has a line at twice the carrier.
///
/// Range: 1/8 of the symbol rate to each side, from an Es/N0 of -4 dB; a walk of 4 degrees a
/// symbol, a drift of kDrift, and a clock that is 500 ppm off.
class BeaconDetector
{
public:
    static constexpr double kReach = 0.125, kDrift = 2e-5; // the second per symbol squared

    /// \p reach is in symbol rates, up to kReach.
    BeaconDetector(const BeaconFormat& format, double reach);

    /// How many it reads: a segment in which a beacon may start, and those that it sums.
    int symbols() const { return (d_segments + 1) * BeaconFormat::kSegment; }
    /// The few likeliest among \p values that match_main_pulse gave, taken at each half symbol. A
    /// detection's sample is where its first symbol ends, at kBeaconSps samples a symbol. Its
    /// frequency is that of the 256th symbol, and its match is in nats.
    const std::vector<Detection>& find(const Sample* values);
    /// No noise gives such a match, and all strong signals give about the same.
    bool is_sure(const Detection& detection) const
    {
        return detection.match > 25 * float(d_segments);
    }

private:
    static constexpr int kSize = 2 * BeaconFormat::kSegment; // bins in a symbol rate
    static constexpr int kMostDrift =
        std::tuple_size_v<DriftRows> / 2; // bins from one segment to the next
    static constexpr int kSide = int(kReach * kSize) + 2 * kMostDrift, kBins = 2 * kSide + 1;
    static constexpr int kStarts = kBeaconStarts;
    /// Over so many bins, the four symbols of a nibble add up alike, within 0.07 dB.
    static constexpr int kMostInGroup = 20;
    /// The bins whose powers are kept: a group, and those that peaks before it still need.
    static constexpr int kKeptBins = 32;

    Sample turn(int bin, int symbol) const { return d_turns[(bin - kSide) * symbol & (kSize - 1)]; }
    /// They are 1 in noise, and 0 in a segment that the beacon lacks.
    StartsRow& powers(int segment, int bin)
    {
        return d_powers[segment * kKeptBins + bin % kKeptBins];
    }
    StartsRow& together(int bin) { return d_together[bin % d_together.size()]; }
    float power_at(int start, int segment) const;
    bool load(const Sample* values);
    void correlate(int first_bin);
    void add_segments(int bin);
    float likelihood(int start, int segment, int bin) const;
    void look_at(int start, int bin);
    void keep_likeliest();

    const BeaconFormat& d_format;
    int d_segments, d_unused;          // the second: bins at each side
    int d_group;                       // bins
    std::vector<KnownNibbles> d_known; // of the first one or two segments
    SplitValues d_to_first_group, d_to_next_group;
    std::vector<Sample> d_turns;
    std::vector<Sample> d_carriers; // by bin, and symbol of a cell

    std::vector<Sample> d_values;                 // by half symbols
    std::vector<double> d_energies;               // of those; running sums
    std::array<std::vector<Sample>, 2> d_squares; // of the symbols at even starts, and at odd ones
    SplitValues d_moved;                          // by the centre of the group in hand
    ShortValues d_rounded;
    std::vector<StartsRow> d_scales, d_powers, d_together;
    std::vector<int> d_high, d_next_high; // the starts that stand out in a bin, and in the next
    std::vector<Detection> d_found;
};

} // namespace gr::pcpm
