// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "beacon/band.h"
#include "beacon/decoder.h"
#include "beacon/detector.h"
#include "beacon/radiometer.h"
#include "frontend/pulse_blanker.h"
#include "frontend/tuner.h"

#include <functional>

namespace gr::pcpm {

struct BeaconSearch {
    /// In symbol rates. It holds the memory under 200 MB.
    static constexpr double kMostOffset = 512;

    int size;          ///< bytes
    double sps;        ///< need not be whole
    double max_offset; ///< symbol rates from the centre
    double baud = 0;   ///< in Hz, if that is known; a slow beacon's carrier drifts further
    double centre = 0; ///< cycles a sample
    bool mirrored = false;
};

/// Finds and decodes the beacons in a band, which it cuts into channels a sixth of the symbol
/// rate apart. The result does not depend on how the stream is cut.
class BeaconReceiver
{
public:
    using Handler = std::function<void(const BeaconPacket&)>;
    /// Symbols after a beacon's end, by which it has been reported.
    static constexpr int kLookahead = BeaconFormat::kSegment + 2 * BeaconBand::kMargin;

    BeaconReceiver(const BeaconSearch& search, Handler handler);

    void push(const Sample* samples, size_t count);
    /// The stream has ended: reports all that is left. It takes no samples after that.
    void finish();
    /// No packet still to be reported starts before this sample.
    int64_t oldest_sample() const { return int64_t(double(d_block - 2) * d_search.sps); }
    uint64_t attempts() const { return d_decoder.attempts(); }

private:
    struct Candidate {
        Detection detection; ///< its frequency counts from the band's centre
        double drift;        ///< that was taken out; cycles per symbol squared
        /// If it is sure. A strong beacon's side lobes, a symbol rate away, match as well as it
        /// does.
        float power;
    };

    void take_tuned(bool final);
    int find_candidates();
    std::optional<BeaconPacket> decode(const Candidate& candidate);
    bool overlap(const BeaconPacket& packet, double sample) const;
    bool explains(const BeaconPacket& packet, const Detection& detection) const;
    void search_block();

    BeaconSearch d_search;
    BeaconFormat d_format;
    Handler d_handler;
    int d_sps, d_channels; // of the band
    Tuner d_tuner;
    SampleBuffer d_buffer;
    PulseBlanker d_blanker;
    BeaconDetector d_detector;
    BeaconRadiometer d_radiometer;
    BeaconDecoder d_decoder;
    BeaconBand d_beginnings;            // of the beacons that start in a block
    std::optional<BeaconBand> d_wholes; // if they are longer than that
    SampleView d_known;                 // what a block may read of the buffer
    std::vector<std::pair<double, std::vector<Sample>>> d_drifts; // and what undoes each
    int64_t d_block = 0;                                          // its first symbol
    std::vector<BeaconPacket> d_recent;                           // at kBeaconSps samples a symbol
    std::vector<Candidate> d_candidates;
    std::vector<Sample> d_tuned, d_steady;
    std::vector<float> d_turns;
};

} // namespace gr::pcpm
