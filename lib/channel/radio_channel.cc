// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/radio_channel.h"
#include "channel/awgn.h"
#include "common/vectors.h"

#include <boost/math/special_functions/erf.hpp>

#include <utility>

namespace gr::pcpm {
namespace {

constexpr int kPiece = 64;      // output samples over which a delay is constant
constexpr int kStraight = 16;   // and over which a fading gain is a straight line
constexpr int kKernelReach = 6; // samples
constexpr int kKernelPhases = 256;
constexpr float kKeyedPower = 0.01f, kSilentPower = 0.002f;
constexpr int kNeighbourSymbols = 8191;
constexpr int kFilterPoles = 8;      // as in a crystal filter
constexpr double kAmplifierKnee = 3; // Rapp's smoothness, as for a solid-state amplifier

float amplitude_of(double level_db) { return float(std::pow(10, level_db / 20)); }

const float* kernel_for(double fraction)
{
    static const std::vector<float> table = [] {
        std::vector<float> taps;
        for (int phase = 0; phase <= kKernelPhases; ++phase)
            for (int tap = 1 - kKernelReach; tap <= kKernelReach; ++tap)
                taps.push_back(
                    float(windowed_sinc(tap - double(phase) / kKernelPhases, kKernelReach)));
        return taps;
    }();
    return &table[size_t(fraction * kKernelPhases + 0.5) * 2 * kKernelReach];
}

/// The gain at this amplitude, relative to that at 1.
float compression(float amplitude, double drive_db)
{
    const auto gain = [drive = amplitude_of(drive_db)](double x) {
        return std::pow(1 + std::pow(drive * x, 2 * kAmplifierKnee), -0.5 / kAmplifierKnee);
    };
    return std::abs(amplitude - 1) < 1e-4f ? 1 / std::max(amplitude, 1.0f)
                                           : float(gain(amplitude) / gain(1));
}

} // namespace

/// Each wave has an equal share of the spectrum.
Fading::Fading(Model model, double doppler, double rice, SplitMix& random)
    : d_steady(float(std::sqrt(rice / (1 + rice)))),
      d_divisor(float(std::sqrt(double(d_waves.size()) * (1 + rice))))
{
    for (size_t i = 0; i < d_waves.size(); ++i) {
        const double share = (double(i) + random.uniform(0, 1)) / double(d_waves.size());
        const double place = model == Model::clarke
                                 ? std::cos(kPi * share)
                                 : boost::math::erf_inv(0.9999 * (2 * share - 1)) / std::sqrt(2);
        d_waves[i] = {doppler * place, random.uniform(0, 1)};
    }
}

RadioChannel::RadioChannel(const ChannelProfile& profile, const Cpm& cpm, uint64_t seed,
                           double delay)
    : d_profile(profile), d_sps(cpm.sps()), d_delay(delay), d_reach(kKernelReach + 2),
      d_random(seed), d_noise_seed(d_random.next()), d_walk_seed(d_random.next()),
      d_pulse_random(~seed)
{
    for (const ChannelProfile::Copy& echo : profile.echoes)
        d_reach = std::max(d_reach, kKernelReach + 3 + int(std::abs(echo.place) * d_sps));
    const auto check = [this](const char* name, double frequency) {
        require(std::abs(frequency) <= d_sps / 2.0, "the channel's ", name, " lies at ", frequency,
                " symbol rates, and ", d_sps, " samples a symbol reach only ", d_sps / 2.0);
    };
    check("offset", profile.offset);
    for (const ChannelProfile::Copy& tone : profile.tones)
        check("tone", tone.place);
    for (const ChannelProfile::Copy& neighbour : profile.neighbours)
        check("neighbour", neighbour.place);
    if (!profile.neighbours.empty()) {
        std::vector<uint8_t> bits(size_t(kNeighbourSymbols) * cpm.m());
        d_random.fill_bits(bits.data(), bits.size());
        d_neighbour = cpm.modulate(bits.data(), bits.size());
        // It repeats, so its end is turned to meet its start.
        const double gap =
            std::arg(multiply_conjugate(d_neighbour.front(), d_neighbour.back())) / (2 * kPi);
        rotate(d_neighbour.data(), 0, gap / double(d_neighbour.size()), d_neighbour.size(),
               d_neighbour.data());
    }
    require(profile.fading == 0 || profile.spread == 0,
            "the channel has both fading and spread; give one");
    const double doppler = profile.fading + profile.spread;
    require(!profile.rician || doppler != 0,
            "the channel's rician needs fading or spread, as in fading=1e-3,rician=6");
    const double rice = profile.rician ? std::pow(10, *profile.rician / 10) : 0;
    for (size_t path = 0; doppler != 0 && path <= profile.echoes.size(); ++path)
        d_fading.emplace_back(profile.spread != 0 ? Fading::Model::watterson
                                                  : Fading::Model::clarke,
                              doppler / d_sps, path ? 0 : rice, d_random);
    require(profile.filter >= 0 && profile.filter < d_sps, "the channel's filter is ",
            profile.filter, " symbol rates wide; it must be narrower than the ", d_sps,
            " that are sampled");
    for (int i = 0; profile.filter > 0 && i < kFilterPoles / 2;
         ++i) { // Butterworth's, by the bilinear transform
        const double k = std::tan(kPi * profile.filter / (2 * d_sps)),
                     damping = 2 * k * std::sin(kPi * (2 * i + 1) / (2 * kFilterPoles));
        const double scale = 1 / (1 + damping + k * k);
        d_sections.push_back(
            {k * k * scale, 2 * (k * k - 1) * scale, (1 - damping + k * k) * scale});
    }
    d_turns = d_random.uniform(0, 1);
    key_up();
}

void RadioChannel::key_up()
{
    d_keyed_at = d_taken;
    double power = 1;
    for (const ChannelProfile::Copy& echo : d_profile.echoes)
        power += std::pow(amplitude_of(echo.level_db), 2);
    const auto scale = float(1 / std::sqrt(power));
    KeyUp& latest = d_key_ups.emplace_back(KeyUp{d_taken, {scale}});
    for (const ChannelProfile::Copy& echo : d_profile.echoes)
        latest.gains.push_back(
            std::polar(scale * amplitude_of(echo.level_db), float(d_random.uniform(0, 2 * kPi))));
}

void RadioChannel::transmit(const Sample* samples, size_t count)
{
    const ChannelProfile& p = d_profile;
    d_steps.assign(count, Sample());
    add_noise(d_steps.data(), count, 2 * std::pow(p.walk / 360, 2) / d_sps, d_walk_seed, d_taken,
              d_steps.data());
    for (size_t i = 0; i < count; ++i, ++d_taken) {
        const float power = power_of(samples[i]);
        const Sample sample = std::isfinite(power) ? samples[i] : Sample();
        if (!d_keyed && power > kKeyedPower)
            key_up();
        d_keyed = power > (d_keyed ? kSilentPower : kKeyedPower);
        const double since = double(d_taken - d_keyed_at) / d_sps;
        const double pull = p.pull != 0 ? p.pull * std::exp(-since / p.kPullSymbols) : 0;
        d_turns +=
            (p.offset + pull + (since > p.kStepSymbols ? p.step : 0) + p.drift * since) / d_sps +
            d_steps[i].real();
        if (p.index != 0)
            d_turns += p.index *
                       std::arg(multiply_conjugate(sample, std::exchange(d_last, sample))) /
                       (2 * kPi);
        d_turns -= double(int64_t(d_turns));
        // A sample's own sine and cosine, so that where a piece ends changes no rounding
        const Sample carrier = std::polar(1.0f, float(2 * kPi * d_turns));
        if (d_truths)
            d_truths->push_back({carrier, 0});
        d_sent.push_back(times(sample, carrier) *
                         (p.amplifier ? compression(std::abs(sample), *p.amplifier) : 1.0f));
    }
}

/// The next \p count outputs, at most a piece.
void RadioChannel::propagate(Sample* out, size_t count)
{
    const double now = double(d_made) * (1 + d_profile.clock * 1e-6);
    while (d_key_ups.size() > 1 && double(d_key_ups[1].sample) < now + kPiece)
        d_key_ups.erase(d_key_ups.begin());
    const std::vector<Sample>& gains = d_key_ups.front().gains;
    for (size_t path = 0; path < gains.size(); ++path) {
        const double time = now - d_delay - (path ? d_profile.echoes[path - 1].place * d_sps : 0);
        const double whole = std::floor(time);
        const float* taps = kernel_for(time - whole);
        const Sample* from = padded(d_sent.data(), int64_t(d_sent.size()),
                                    int64_t(whole) + 1 - kKernelReach - d_sent_first,
                                    kPiece + 2 * kKernelReach, d_spare);
        Sample delayed[kPiece] = {};
        for (int tap = 0; tap < 2 * kKernelReach; ++tap)
            for (int i = 0; i < kPiece; ++i)
                delayed[i] += from[i + tap] * taps[tap];
        Sample fade[kPiece];
        std::fill_n(fade, kPiece, Sample(1));
        for (int first = 0; !d_fading.empty() && first < kPiece; first += kStraight) {
            const Sample gain = d_fading[path].at(now + first);
            const Sample slope =
                (d_fading[path].at(now + first + kStraight) - gain) / float(kStraight);
            for (int i = 0; i < kStraight; ++i)
                delayed[first + i] *= fade[first + i] = gain + slope * float(i);
        }
        for (size_t i = 0; i < count; ++i)
            out[i] += times(delayed[i], gains[path]);
        for (size_t i = 0; d_truths && i < count; ++i) {
            Truth& truth = (*d_truths)[d_made + i];
            const Sample gain = times(fade[i], gains[path]);
            if (path == 0)
                truth.gain = times(truth.gain, gain);
            else // an echo's power lies within about one symbol rate
                truth.interference += power_of(gain) * float(d_sps);
        }
    }
}

void RadioChannel::interfere(Sample* out, size_t count)
{
    Sample other[kPiece];
    const auto add = [&](const ChannelProfile::Copy& copy) {
        rotate(other, copy.place / d_sps * double(d_made), copy.place / d_sps, kPiece, other);
        const float amplitude = amplitude_of(copy.level_db);
        for (size_t i = 0; i < count; ++i)
            out[i] += other[i] * amplitude;
    };
    for (const ChannelProfile::Copy& tone : d_profile.tones) {
        std::fill_n(other, kPiece, Sample(1));
        add(tone);
    }
    for (size_t n = 0; n < d_profile.neighbours.size(); ++n) {
        for (size_t i = 0; i < kPiece; ++i)
            other[i] = d_neighbour[(d_made + i + n * d_neighbour.size() / 17) % d_neighbour.size()];
        add(d_profile.neighbours[n]);
    }
    const Sample dc = d_profile.dc ? std::polar(amplitude_of(*d_profile.dc), 1.0f) : Sample();
    for (size_t i = 0; i < count; ++i)
        out[i] += dc;
}

void RadioChannel::filter(Sample* out, size_t count)
{
    for (Section& s : d_sections)
        for (size_t i = 0; i < count; ++i) {
            const std::complex<double> x = s.gain * std::complex<double>(out[i]), y = x + s.near;
            s.near = 2.0 * x - s.first * y + s.far;
            s.far = x - s.second * y;
            out[i] = Sample(y);
        }
}

/// They start at random, and may overlap.
void RadioChannel::add_pulses(Sample* out, size_t count)
{
    const ChannelProfile::Pulses& pulses = *d_profile.pulses;
    const double length = pulses.symbols * d_sps,
                 rate = -std::log(1 - 0.999 * pulses.share) / length;
    for (size_t i = 0; i < count; ++i) {
        const auto now = double(d_made) + double(i);
        for (; d_pulse_start <= now;
             d_pulse_start -= std::log(d_pulse_random.uniform(1e-12, 1)) / (rate + 1e-30))
            d_pulse_end = d_pulse_start < 0 ? 0 : d_pulse_start + length;
        if (now >= d_pulse_end)
            continue;
        const double power = std::pow(10, pulses.level_db / 10);
        add_noise(out + i, 1, power, ~d_noise_seed, int64_t(now), out + i);
        if (d_truths)
            (*d_truths)[d_made + i].interference += float(power);
    }
}

/// Makes the outputs before input time \p end, in whole pieces whose taps lie before \p
/// known_until.
void RadioChannel::emit(int64_t known_until, int64_t end, double noise_var,
                        std::vector<Sample>& out)
{
    const double pace = 1 + d_profile.clock * 1e-6;
    const size_t first = out.size();
    const int64_t first_made = d_made;
    for (;;) {
        const auto now = int64_t(double(d_made) * pace);
        const int64_t count = std::min<int64_t>(kPiece, std::llround(double(end) / pace) - d_made);
        if (count <= 0 || now + kPiece + d_reach > known_until)
            break;
        out.resize(out.size() + count);
        propagate(&out[out.size() - count], count);
        interfere(&out[out.size() - count], count);
        if (d_profile.pulses)
            add_pulses(&out[out.size() - count], count);
        d_made += count;
    }
    add_noise(out.data() + first, out.size() - first, noise_var, d_noise_seed, first_made,
              out.data() + first);
    filter(out.data() + first, out.size() - first);
    const int64_t unused = std::clamp<int64_t>(
        int64_t(double(d_made) * pace) - d_reach - d_sent_first, 0, int64_t(d_sent.size()));
    d_sent.erase(d_sent.begin(), d_sent.begin() + unused);
    d_sent_first += unused;
}

void RadioChannel::push(const Sample* samples, size_t count, double noise_var,
                        std::vector<Sample>& out)
{
    constexpr size_t most = 8192;
    for (size_t done = 0; done < count; done += most) {
        transmit(samples + done, std::min(most, count - done));
        emit(d_taken, INT32_MAX + d_taken, noise_var, out);
    }
}

void RadioChannel::finish(double noise_var, std::vector<Sample>& out)
{
    emit(INT64_MAX, d_taken, noise_var, out);
}

} // namespace gr::pcpm
