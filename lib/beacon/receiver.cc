// SPDX-License-Identifier: GPL-3.0-or-later
#include "beacon/receiver.h"
#include "common/check.h"

#include <tuple>

namespace gr::pcpm {
namespace {

constexpr int kLongestSmoothPulse = 100; // symbols; no beacon is under twice that
constexpr size_t kPiece = 8192;
constexpr size_t kMostCandidates = 16;   // in a block of all channels
constexpr double kDcSymbols = 256;       // the notch at DC then takes 0.01 dB of a beacon
constexpr int kContext = 8 * kBeaconSps; // samples that filters and timing read beyond a beacon
/// In symbol rates. Nearer than this, a detection during a packet is that packet's own data.
constexpr double kSameSignal = 0.5;
/// Symbols by which a packet may start before the one before it seems to have ended.
constexpr int kSlack = 8;

/// An odd number, so that one lies at the centre.
int channels_for(double max_offset)
{
    require_range("max_offset", max_offset, 0, 32);
    return 2 * int(std::ceil((max_offset / BeaconDetector::kReach - 1) / 2)) + 1;
}

} // namespace

BeaconReceiver::BeaconReceiver(int size, double sps, double max_offset, Handler handler)
    : d_format(size), d_ratio(sps / kBeaconSps), d_handler(std::move(handler)),
      d_detector(d_format, max_offset / channels_for(max_offset)), d_decoder(d_format)
{
    require_range("the samples per symbol", sps, 2, 10'000);
    require_range("max_offset", max_offset, 0, sps / 2);
    const int channels = channels_for(max_offset), aside = channels / 2;
    const double spacing = 2 * max_offset / channels;
    const Tuner tuner({d_ratio});
    for (int i = -aside; i <= aside; ++i)
        d_channels.push_back({i * spacing,
                              tuner.moved_to(i * spacing / sps),
                              {},
                              {kBeaconSps, kLongestSmoothPulse}});
}

bool BeaconReceiver::overlap(const BeaconPacket& packet, double sample) const
{
    return std::abs(sample - packet.sample) < (d_format.symbols() - kSlack) * kBeaconSps;
}

void BeaconReceiver::search_block()
{
    d_candidates.clear();
    for (const Channel& channel : d_channels)
        for (const Detection& detection : d_detector.find(channel.buffer.view(), d_block))
            d_candidates.push_back(
                {detection, &channel, d_detector.is_sure(detection) ? d_detector.power() : 0});
    std::stable_sort(
        d_candidates.begin(), d_candidates.end(), [](const Candidate& a, const Candidate& b) {
            return std::tie(a.power, a.detection.match) > std::tie(b.power, b.detection.match);
        });

    const auto old = [this](const BeaconPacket& packet) {
        return !overlap(packet, double(d_block)) && packet.sample < double(d_block);
    };
    d_recent.erase(std::remove_if(d_recent.begin(), d_recent.end(), old), d_recent.end());
    const size_t reported = d_recent.size();
    size_t tried = 0;
    for (const Candidate& candidate : d_candidates) {
        const Detection& detection = candidate.detection;
        const auto explains = [&](const BeaconPacket& packet) {
            return overlap(packet, double(detection.sample)) &&
                   std::abs(candidate.channel->centre + detection.frequency - packet.frequency) <
                       kSameSignal;
        };
        if (std::any_of(d_recent.begin(), d_recent.end(), explains))
            continue;
        if (++tried > kMostCandidates)
            break;
        std::optional<BeaconPacket> packet =
            d_decoder.decode(candidate.channel->buffer.view(), detection);
        // A strong beacon's image, or a spur of it, has the same payload at the same time.
        const auto repeats = [&](const BeaconPacket& other) {
            return other.payload == packet->payload &&
                   std::abs(other.sample - packet->sample) < kSlack * kBeaconSps;
        };
        if (packet && std::none_of(d_recent.begin(), d_recent.end(), repeats)) {
            packet->frequency += candidate.channel->centre;
            d_recent.push_back(std::move(*packet));
        }
    }
    std::sort(d_recent.begin() + int64_t(reported), d_recent.end(),
              [](const BeaconPacket& a, const BeaconPacket& b) { return a.sample < b.sample; });
    for (size_t i = reported; i < d_recent.size(); ++i) {
        BeaconPacket packet = d_recent[i];
        packet.sample *= d_ratio;
        d_handler(packet);
    }
}

void BeaconReceiver::take(const Sample* samples, size_t count, bool final)
{
    int64_t heard = INT64_MAX;
    for (Channel& channel : d_channels) {
        d_tuned.clear();
        final ? channel.tuner.finish(d_tuned) : channel.tuner.push(samples, count, d_tuned);
        channel.buffer.append(d_tuned.data(), d_tuned.size());
        channel.blanker.advance(channel.buffer, final);
        heard = std::min(heard, channel.blanker.oldest_sample());
    }
    const int64_t needed =
        final ? 0 : BeaconDetector::kBlock + d_format.symbols() * kBeaconSps + kContext;
    for (; d_block + needed < heard; d_block += BeaconDetector::kBlock)
        search_block();
    for (Channel& channel : d_channels) {
        channel.buffer.release_before(std::min(d_block - kContext, heard));
        channel.blanker.release_before(d_block);
    }
}

/// A radio's DC can be far above a weak beacon.
const Sample* BeaconReceiver::without_dc(const Sample* samples, size_t count)
{
    d_clean.resize(count);
    for (size_t i = 0; i < count; ++i) {
        const Sample sample = power_of(samples[i]) < 1e30f ? samples[i] : Sample(d_dc);
        d_dc_samples = std::min(d_dc_samples + 1, kDcSymbols * kBeaconSps * d_ratio);
        d_dc += (std::complex<double>(sample) - d_dc) / d_dc_samples;
        d_clean[i] = sample - Sample(d_dc);
    }
    return d_clean.data();
}

void BeaconReceiver::push(const Sample* samples, size_t count)
{
    for (size_t done = 0; done < count; done += kPiece) {
        const size_t size = std::min(kPiece, count - done);
        take(without_dc(samples + done, size), size, false);
    }
}

} // namespace gr::pcpm
