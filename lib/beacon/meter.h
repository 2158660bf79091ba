// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/synchroniser.h"

namespace gr::pcpm {

struct BeaconPacket {
    std::vector<uint8_t> payload;
    double sample = 0;    ///< where its first symbol starts
    double frequency = 0; ///< cycles per symbol, in its middle
    double esn0_db = 0;
    double index = 0;
};

/// Measures a decoded beacon against the waveform that was sent. Both go through the receiver's
/// filter, so that a neighbour does not count.
///
/// Range: an Es/N0 of up to 45 dB.
class BeaconMeter
{
public:
    explicit BeaconMeter(const BeaconFormat& format) : d_format(format) {}

    /// Nothing if it is the side lobe of a beacon a symbol rate away, which carries the same bits.
    std::optional<BeaconPacket> measure(const SampleView& input,
                                        const BeaconSynchroniser::Found& found,
                                        std::vector<uint8_t> payload);

private:
    bool is_side_lobe() const;
    std::array<double, 2> frequency_and_index_errors(const std::vector<uint8_t>& bytes);
    double snr() const;

    const BeaconFormat& d_format;
    std::vector<Sample> d_aligned, d_sent;   // from the first symbol that counts
    std::vector<Sample> d_heard, d_expected; // those two, filtered
    std::vector<Sample> d_products, d_steps;
};

} // namespace gr::pcpm
