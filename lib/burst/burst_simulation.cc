// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_simulation.h"
#include "burst/burst_receiver.h"
#include "burst/transmitter.h"
#include "channel/radio_channel.h"
#include "common/check.h"

#include <cmath>

namespace gr::pcpm {

namespace {

constexpr double kLeastAmplitude = 1e-3, kMostAmplitude = 3e4;
constexpr int kMostLeadSymbols = 600, kTailSymbols = 64;

ChannelProfile drawn_from(ChannelProfile profile, SplitMix& random)
{
    if (profile.varied) {
        profile.offset = random.uniform(-profile.offset, profile.offset);
        profile.clock = random.uniform(-profile.clock, profile.clock);
    }
    if (!random.below(2) && profile.varied)
        profile.drift = -profile.drift;
    return profile;
}

/// One burst as a receiver gets it: at any time and amplitude, with noise before and after.
void impair(const ChannelProfile& profile, const Cpm& cpm, double noise_var, SplitMix& random,
            std::vector<Sample>& burst, std::vector<Sample>& out)
{
    burst.insert(burst.begin(), random.below(kMostLeadSymbols * cpm.sps()), Sample());
    burst.resize(burst.size() + size_t(kTailSymbols) * cpm.sps());
    RadioChannel channel(profile, cpm, random.next(), random.uniform(0, 1));
    out.clear();
    channel.push(burst.data(), burst.size(), noise_var, out);
    channel.finish(noise_var, out);
    const auto amplitude =
        float(std::exp(random.uniform(std::log(kLeastAmplitude), std::log(kMostAmplitude))));
    for (Sample& sample : out)
        sample *= amplitude;
}

} // namespace

FrameCounts simulate_bursts(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const ChannelProfile& channel, std::optional<int> bytes)
{
    require_range("the packet's length in bytes", bytes.value_or(0), 0, kMaxPacketBytes);
    std::vector<uint8_t> packet(bytes.value_or(word_packet_bytes(link)));
    FrameCounts counts;
    bool received = false;
    BurstTransmitter transmitter(link);
    BurstReceiverOptions options;
    options.max_offset =
        std::min(std::max(options.max_offset, std::abs(channel.offset) + std::abs(channel.pull)),
                 link.cpm().sps() / 2.0);
    BurstReceiver receiver(link, options, [&](const Burst& burst) {
        received |= burst.fate == Burst::Fate::packet && burst.bytes == packet;
        counts.iterations += burst.iterations;
    });
    std::vector<Sample> sent, samples;
    for (; counts.frames < count; ++counts.frames) {
        SplitMix random = frame_random(seed, first + counts.frames);
        std::generate(packet.begin(), packet.end(), [&random] { return uint8_t(random.next()); });
        sent.clear();
        transmitter.transmit(packet.data(), packet.size(), random.below(65536), std::nullopt, sent);
        const ChannelProfile profile = drawn_from(channel, random);
        impair(profile, link.cpm(), link.noise_var(ebn0_db), random, sent, samples);
        received = false;
        receiver.push(samples.data(), samples.size());
        receiver.finish();
        counts.add_errors(received ? 0 : link.k() / 2);
        counts.information += received;
    }
    return counts;
}

} // namespace gr::pcpm
