// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/decoder.h"
#include "beacon/detector.h"
#include "frontend/pulse_blanker.h"
#include "frontend/tuner.h"

#include <deque>
#include <functional>

namespace gr::pcpm {

/// Finds and decodes the beacons in a band, which it cuts into channels a quarter of the symbol
/// rate apart. The result does not depend on how the stream is cut.
class BeaconReceiver
{
public:
    using Handler = std::function<void(const BeaconPacket&)>;

    /// \p sps need not be whole. \p max_offset is in symbol rates.
    BeaconReceiver(int size, double sps, double max_offset, Handler handler);

    void push(const Sample* samples, size_t count);
    /// The stream has ended: reports all that is left. It takes no samples after that.
    void finish() { take(nullptr, 0, true); }
    /// No packet still to be reported starts before this sample.
    int64_t oldest_sample() const { return int64_t(double(d_block - 2 * kBeaconSps) * d_ratio); }
    uint64_t attempts() const { return d_decoder.attempts(); }

private:
    struct Channel {
        double centre; // symbol rates
        Tuner tuner;
        SampleBuffer buffer;
        PulseBlanker blanker;
    };
    struct Candidate {
        Detection detection;
        const Channel* channel;
        /// If it is sure. A strong beacon's side lobes, a symbol rate away, match as well as it
        /// does.
        float power;
    };

    const Sample* without_dc(const Sample* samples, size_t count);
    void take(const Sample* samples, size_t count, bool final);
    bool overlap(const BeaconPacket& packet, double sample) const;
    void search_block();

    BeaconFormat d_format;
    double d_ratio;
    Handler d_handler;
    BeaconDetector d_detector;
    BeaconDecoder d_decoder;
    std::deque<Channel> d_channels;
    int64_t d_block = 0; // in the channels' samples, as those below are
    std::vector<BeaconPacket> d_recent;
    std::vector<Candidate> d_candidates;
    std::complex<double> d_dc;
    double d_dc_samples = 0;
    std::vector<Sample> d_clean, d_tuned;
};

} // namespace gr::pcpm
