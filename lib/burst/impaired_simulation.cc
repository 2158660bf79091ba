// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/impaired_simulation.h"
#include "burst/burst_receiver.h"
#include "burst/interpolator.h"
#include "burst/transmitter.h"
#include "link/awgn.h"

namespace gr::pcpm {
namespace {

void impair(const std::vector<Sample>& burst, int sps, double noise_var, const Impairments& limits,
            SplitMix& random, std::vector<Sample>& out)
{
    const double start = random.uniform(0, 600) * sps,
                 clock = 1 + random.uniform(-1, 1) * limits.clock_offset;
    out.resize((size_t(start) + burst.size()) / sps * sps + 64 * size_t(sps));
    const SampleView sent{burst.data(), 0, int64_t(burst.size())};
    std::vector<Sample> spare;
    for (size_t done = 0; done < out.size(); done += Interpolation::kMostSamples) {
        const double time = (double(done) - start) * clock, whole = std::floor(time);
        interpolate(
            sent.read(int64_t(whole) - Interpolation::kLead, Interpolation::kInputSamples, spare),
            {time - whole, {}, 1, 0, 0},
            int(std::min<size_t>(Interpolation::kMostSamples, out.size() - done)), &out[done]);
    }

    std::vector<Sample> walk(out.size() / sps);
    add_noise(walk.data(), walk.size(), 2 * std::pow(limits.phase_walk * kPi / 180, 2),
              random.next(), 0, walk.data());
    double phase = random.uniform(0, 2 * kPi),
           frequency = 2 * kPi * random.uniform(-1, 1) * limits.carrier_offset;
    const double doppler = 2 * kPi * (random.below(2) ? 1 : -1) * limits.doppler_rate;
    for (size_t n = 0; n < walk.size(); ++n, frequency += doppler) {
        const double advance = frequency + walk[n].real();
        const Sample step = std::polar(1.0f, float(advance / sps));
        Sample carrier = std::polar(1.0f, float(phase));
        for (size_t k = n * sps; k < (n + 1) * sps; ++k, carrier *= step)
            out[k] *= carrier;
        phase = std::fmod(phase + advance, 2 * kPi);
    }

    add_noise(out.data(), out.size(), noise_var, random.next(), 0, out.data());
    const Sample dc(std::polar(std::pow(10, limits.dc_db / 20), random.uniform(0, 2 * kPi)));
    const auto amplitude = float(std::exp(
        random.uniform(std::log(limits.least_amplitude), std::log(limits.most_amplitude))));
    for (Sample& sample : out)
        sample = (sample + dc) * amplitude;
}

} // namespace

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
