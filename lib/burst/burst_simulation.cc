// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/burst_simulation.h"
#include "burst/burst_receiver.h"
#include "burst/transmitter.h"
#include "common/check.h"

namespace gr::pcpm {

FrameCounts simulate_bursts(const Link& link, double ebn0_db, uint64_t seed, uint64_t first,
                            int count, const Impairments& limits)
{
    require_range("doppler_rate", limits.doppler_rate, 0, 1e-3);
    std::vector<uint8_t> packet(link.k() / 8 - kCrcBytes);
    FrameCounts counts;
    bool received = false;
    BurstTransmitter transmitter(link);
    BurstReceiver receiver(link, {}, [&](const Burst& burst) {
        received |= burst.fate == Burst::Fate::packet && burst.bytes == packet;
        counts.iterations += burst.iterations;
    });
    std::vector<Sample> sent, samples;
    for (; counts.frames < count; ++counts.frames) {
        SplitMix random = frame_random(seed, first + counts.frames);
        std::generate(packet.begin(), packet.end(), [&random] { return uint8_t(random.next()); });
        sent.clear();
        transmitter.transmit(packet.data(), packet.size(), random.below(65536), std::nullopt, sent);
        impair(sent, link.cpm().sps(), link.noise_var(ebn0_db), limits, random, samples);
        received = false;
        receiver.push(samples.data(), samples.size());
        receiver.finish();
        counts.frame_errors += !received;
        counts.bit_errors += received ? 0 : link.k() / 2;
        counts.information += received;
    }
    return counts;
}

} // namespace gr::pcpm
