// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/randomizer_detector.h"

#include <boost/crc.hpp>

namespace gr::pcpm {
namespace {

/// Nats over every other candidate. Random bytes reach the first once in 1e8 frames. The second
/// counts only for the frames that have waited, and is what one CRC gives.
constexpr double kSureLead = 20, kLikelyLead = 9;
constexpr double kMostEvidence = 2 * kSureLead; // so that another sender soon takes over
constexpr size_t kMostWaiting = 16;
/// The frame counts of TM, AOS and USLP all end within these.
constexpr size_t kHeaderBytes = 10;

/// Against equally likely values, with the Krichevsky-Trofimov estimate of their probabilities.
double evidence_of_uneven_bytes(const std::vector<uint8_t>& bytes)
{
    std::array<int, 256> counts{};
    double nats = 0;
    for (size_t i = 0; i < bytes.size(); ++i)
        nats += std::log(256 * (counts[bytes[i]]++ + 0.5) / (double(i) + 128));
    return nats;
}

/// A frame is as likely to show each of the three signs as none.
double evidence_of(const std::vector<uint8_t>& bytes, const std::vector<uint8_t>& previous)
{
    boost::crc_ccitt_type check; // the Frame Error Control Field of CCSDS 132.0-B
    check.process_bytes(bytes.data(), bytes.size());
    const size_t header = std::min(previous.size(), kHeaderBytes);
    double counting = header == 0;
    for (size_t i = 0; i < header; ++i)
        counting += bytes[i] == uint8_t(previous[i] + 1) ? 256.0 / double(header) : 0;
    const double uneven = std::exp(std::min(evidence_of_uneven_bytes(bytes), kMostEvidence));
    return std::log((1 + (check.checksum() == 0 ? 65536 : 0) + counting + uneven) / 4);
}

} // namespace

RandomizerDetector::RandomizerDetector(const std::vector<TelemetryFormat>& formats, Handler handler)
    : d_handler(std::move(handler))
{
    for (const TelemetryFormat& format : formats)
        d_candidates.push_back({format.pattern, {}});
}

TelemetryFrame RandomizerDetector::restored(TelemetryFrame frame, const Candidate& candidate)
{
    for (size_t bit = 0; bit < frame.llr.size(); ++bit)
        frame.llr[bit] *= candidate.pattern[bit] ? -1 : 1;
    frame.pack_bytes();
    return frame;
}

void RandomizerDetector::choose(double least_lead)
{
    for (size_t i = 0; i < d_candidates.size(); ++i) {
        const auto close = [&](const Candidate& other) {
            return other.evidence > d_candidates[i].evidence - least_lead;
        };
        if (std::count_if(d_candidates.begin(), d_candidates.end(), close) == 1)
            d_chosen = i, d_state = State::found;
    }
}

void RandomizerDetector::add(const TelemetryFrame& frame)
{
    double most = kMostEvidence;
    for (size_t i = 0; frame.intact && i < d_candidates.size(); ++i) {
        Candidate& candidate = d_candidates[i];
        std::vector<uint8_t> bytes = restored(frame, candidate).bytes;
        candidate.evidence += evidence_of(bytes, candidate.previous);
        candidate.previous = std::move(bytes);
        most = std::max(most, candidate.evidence);
    }
    for (Candidate& candidate : d_candidates)
        candidate.evidence = std::max(candidate.evidence - (most - kMostEvidence), 0.0);
    choose(kSureLead);
    d_waiting.push_back(frame);
    if (d_state != State::weighing || d_waiting.size() == kMostWaiting)
        flush();
}

void RandomizerDetector::flush()
{
    if (d_state == State::weighing && !d_waiting.empty()) {
        d_state = State::assumed;
        choose(kLikelyLead);
    }
    for (TelemetryFrame& frame : d_waiting) {
        frame.randomizer_assumed = d_state == State::assumed;
        d_handler(restored(std::move(frame), d_candidates[d_chosen]));
    }
    d_waiting.clear();
}

} // namespace gr::pcpm
