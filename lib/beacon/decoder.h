// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/meter.h"
#include "detect/bpsk_phase_grid.h"
#include "fec/polar_list_decoder.h"

namespace gr::pcpm {

/// Takes a detection through synchronising, demodulating and decoding.
class BeaconDecoder
{
public:
    explicit BeaconDecoder(const BeaconFormat& format);

    std::optional<BeaconPacket> decode(const SampleView& input, const Detection& detection);
    /// How often it has decoded the code. In noise, each gives a packet with a chance under e^-18.
    uint64_t attempts() const { return d_attempts; }

private:
    void load(const BeaconSynchroniser::Found& found);
    std::optional<std::vector<uint8_t>> decode_code();
    double share_explained(const uint8_t* word) const;
    bool known_symbols_fit() const;

    const BeaconFormat& d_format;
    BeaconSynchroniser d_sync;
    BeaconMeter d_meter;
    BpskPhaseGrid d_grid;
    PolarListDecoder d_polar;
    uint64_t d_attempts = 0;
    std::vector<uint8_t> d_known;
    std::vector<Sample> d_values;
    std::vector<float> d_llr, d_code_llr;
};

} // namespace gr::pcpm
