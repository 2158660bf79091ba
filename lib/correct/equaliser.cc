// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/equaliser.h"
#include "common/vectors.h"
#include "frontend/interference_filter.h"

namespace gr::pcpm {
namespace {

/// Es/N0 is taken to be at most this, so that a deep null does not ring beyond the filter's reach.
constexpr double kMostSnr = 300;

} // namespace

Equaliser::Equaliser(const Cpm& cpm)
    : d_sps(cpm.sps()), d_filter(fast_fft_size(kFilterSymbols * d_sps), kFilterReach * d_sps),
      d_spectrum(cpm, d_filter.size()), d_front(d_filter.size()), d_channel(d_filter.size()),
      d_response(d_filter.size()), d_welch(d_filter.size() / 8), d_noise(d_filter.size())
{
    for (int k = 0; k < d_filter.size(); ++k)
        d_cycles.emplace_back(std::polar(1.0, -2 * kPi * k / d_filter.size()));
}

void Equaliser::set_channel(const ChannelTaps& taps)
{
    const int n = d_filter.size();
    std::fill(d_channel.begin(), d_channel.end(), Sample());
    for (const ChannelTaps::Tap& tap : taps)
        for (int k = 0, turn = 0, step = wrap(tap.lag, n); k < n; ++k, turn += step) {
            turn -= turn >= n ? n : 0;
            d_channel[k] += times(tap.gain, d_cycles[turn]);
        }
    std::fill(d_noise.begin(), d_noise.end(),
              float(std::max({taps.noise_var, taps.power * d_sps / kMostSnr, 1e-20})));
}

/// S is \p share times \p unknown, and the response is moved up by \p shift bins. Returns the noise
/// variance that the demodulator's errors then see.
double Equaliser::design(int shift, const std::vector<float>& unknown, float share)
{
    const int n = d_filter.size();
    const auto over_errors = [&](const auto& value_at) {
        float sum = 0;
        for (int k = 0; k < n; ++k)
            sum += d_spectrum.errors[k] * value_at(k);
        return sum / float(n) + 1e-30f;
    };
    const auto received_at = [&](int k) {
        return share * unknown[k] * power_of(d_channel[k]) + d_noise[k];
    };
    // N' is the white noise that would leave as much of the errors unexplained.
    const float explained =
        over_errors([&](int k) { return power_of(d_channel[k]) / received_at(k); });
    float told = 1 / explained;
    for (int round = 0; round < 4; ++round)
        told *= std::clamp(over_errors([&](int k) { return 1 / (share * unknown[k] + told); }) /
                               explained,
                           0.1f, 10.0f);
    const auto gain_at = [&](int k) { return (share * unknown[k] + told) / received_at(k); };
    // The scale lets the difference between two signals that are easily confused pass whole.
    const float scale = 1 / over_errors([&](int k) { return gain_at(k) * power_of(d_channel[k]); });
    for (int k = 0; k < n; ++k)
        d_response[k + shift < n ? k + shift : k + shift - n] =
            std::conj(d_channel[k]) * (scale * gain_at(k));
    return over_errors([&](int k) {
        const float gain = scale * gain_at(k), passed = gain * power_of(d_channel[k]);
        return gain * passed * d_noise[k] + share * unknown[k] * (passed - 1) * (passed - 1);
    });
}

SampleView Equaliser::equalise(const SampleView& input, const ChannelTaps& taps, double carrier)
{
    const int64_t count = input.end - input.begin;
    set_channel(taps);
    design(wrap(std::lround(carrier * d_filter.size()), d_filter.size()), d_spectrum.signal, 1);
    d_filter.apply(d_response, input, input.begin, count, grown(d_out, count));
    return {d_out.data(), input.begin, input.end};
}

const Sample* Equaliser::through_front(const Sample* mean, size_t count,
                                       const SpectralFilter::Response* front, double carrier)
{
    if (!(d_has_front = front))
        return mean;
    const int shift = wrap(std::lround(carrier * d_filter.size()), d_filter.size());
    std::rotate_copy(front->begin(), front->begin() + shift, front->end(), d_front.begin());
    const size_t more = margin() - d_filter.reach();
    d_filter.apply(d_front, mean - more, count + 2 * more, grown(d_sent, count + 2 * more));
    return d_sent.data() + more;
}

/// Behind a channel filter, with a neighbour's skirts in it, the noise is far from white.
void Equaliser::measure_noise(const Sample* residual, size_t count, const ChannelTaps& taps)
{
    constexpr int segments = 96;
    d_welch.measure(residual, count, segments);
    const std::vector<float>& density = d_welch.density();
    const int coarse = d_welch.size(), ratio = d_filter.size() / coarse;
    const auto smooth = [&](int bin) {
        return (density[wrap(bin - 1, coarse)] + 2 * density[bin % coarse] +
                density[(bin + 1) % coarse]) /
               4;
    };
    const auto least = float(taps.power * d_sps / kMostSnr / 4 + 1e-20);
    for (int k = 0; k < d_filter.size(); ++k) {
        const float share = float(k % ratio) / float(ratio);
        d_channel[k] = times(d_channel[k], d_front[k]);
        d_noise[k] = std::max(smooth(k / ratio) * (1 - share) + smooth(k / ratio + 1) * share,
                              least * (power_of(d_front[k]) + 1e-3f));
    }
}

double Equaliser::cancel(const Sample* received, const Sample* mean, const Sample* sent,
                         size_t count, const ChannelTaps& taps, Sample* out)
{
    const size_t reach = d_filter.reach();
    Sample* rest = grown(d_spare, count + 2 * reach);
    taps.apply(sent - reach, count + 2 * reach, rest);
    std::transform(received - reach, received + count + reach, rest, rest, std::minus<>());
    set_channel(taps);
    if (d_has_front)
        measure_noise(rest + reach, count, taps);

    // The demodulator is surer than it should be, since it took distortion for noise.
    constexpr float least_doubt = 0.02f, caution = 1.5f;
    const float doubt =
        std::clamp(caution * (1 - energy_of(mean, count) / float(count)), least_doubt, 1.0f);
    const double noise_var = design(0, d_spectrum.errors, doubt);
    d_filter.apply(d_response, rest + reach, count, out);
    std::transform(out, out + count, mean, out, std::plus<>());
    return noise_var;
}

} // namespace gr::pcpm
