// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/discriminator.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

/// With fewer samples a symbol, each has enough SNR by itself.
constexpr int kLeastSpsToAverage = 7;

/// Over an odd \p length around each value.
void moving_sum(const Sample* in, int count, int length, Sample* out)
{
    std::complex<double> sum;
    for (int n = -length / 2; n < count; ++n) {
        if (n + length / 2 < count)
            sum += in[n + length / 2];
        if (n >= 0)
            out[n] = Sample(sum);
        if (n >= length / 2)
            sum -= in[n - length / 2];
    }
}

void lag_products(const Sample* samples, int count, Sample* out)
{
    for (int n = 0; n < count; ++n)
        out[n] = multiply_conjugate(samples[n + 1], samples[n]);
}

} // namespace

/// In a wide band each sample is noisy, and its phase clicks. So a rough frequency, which is a mean
/// and cannot click, is taken out first. The rest is narrow, and is averaged over a quarter symbol
/// before its phase is taken. That is what an FM demodulator with frequency feedback does.
void Discriminator::extend_threshold(int count)
{
    const int length = d_sps / 4 | 1;
    Sample* sums = grown(d_sums, count + 1);
    moving_sum(d_products.data(), count, std::max(length, 3), sums);
    phase_cycles(sums, count, d_frequency.data());
    float* cycles = grown(d_cycles, count + 1);
    double phase = cycles[0] = 0;
    for (int n = 0; n < count; ++n)
        cycles[n + 1] = float(fraction_of(phase -= d_frequency[n]));
    rotate(d_samples.data(), cycles, count + 1, d_samples.data());
    moving_sum(d_samples.data(), count + 1, std::max(length, 3), sums);
    lag_products(sums, count, d_products.data());
    phase_cycles(d_products.data(), count, cycles);
    for (int n = 0; n < count; ++n)
        d_frequency[n] += cycles[n];
}

/// Reads one sample more than \p count.
void Discriminator::demodulate(const Sample* samples, int count)
{
    const int cell = EnvelopeMonitor::kCellSymbols * d_sps;
    Sample* centred = grown(d_samples, count + 1);
    for (int n = 0; n <= count;) {
        const Sample dc = d_envelope->dc(d_origin + n);
        for (const int end = std::min(n + cell - wrap(int64_t(d_origin) + n, cell), count + 1);
             n < end; ++n)
            centred[n] = samples[n] - dc;
    }
    lag_products(centred, count, grown(d_products, count));
    if (d_sps >= kLeastSpsToAverage)
        extend_threshold(count);
    else
        phase_cycles(d_products.data(), count, d_frequency.data());
}

/// The noncoherent detector: the largest correlation over one symbol with a tone above 0, less that
/// with one below. The tones tried are 0.75 symbol rates apart, from 0.5 on.
void Discriminator::compare_tones(const Sample* samples, int count)
{
    std::fill_n(d_frequency.begin(), count, 0.0f);
    float* largest = grown(d_cycles, count);
    for (const int side : {-1, 1}) {
        std::fill_n(largest, count, 0.0f);
        for (double tone = 0.5; tone < 0.4 * d_sps; tone += 0.75) {
            rotate(samples, 0, -side * tone / d_sps, count, grown(d_samples, count));
            moving_sum(d_samples.data(), count, (d_sps - 1) | 1, grown(d_sums, count));
            for (int n = 0; n < count; ++n)
                largest[n] = std::max(largest[n], power_of(d_sums[n]));
        }
        for (int n = 0; n < count; ++n)
            d_frequency[n] += float(side) * std::sqrt(largest[n]);
    }
}

void Discriminator::load(const SampleView& input, double first, double end)
{
    const auto start = int64_t(std::floor(first)) - d_sps;
    const int count = int(end - first) + 2 * d_sps + 2;
    const Sample* samples = input.read(start, count + 1, d_padding);
    d_origin = double(start) - (d_envelope ? 0 : 0.5);
    d_begin = double(std::max(start, input.begin));
    d_end = double(std::min(start + count, input.end));
    d_frequency.resize(count);
    if (d_envelope)
        demodulate(samples, count);
    else if (d_input == Input::tones)
        compare_tones(samples, count);
    else
        std::transform(samples, samples + count, d_frequency.begin(),
                       [](Sample x) { return x.real(); });

    const float scale = d_envelope ? float(d_sps) : 1;
    double* phases = grown(d_phase, count + 1);
    double* areas = grown(d_area, count + 1);
    double phase = 0, area = 0;
    for (int n = 0; n < count; ++n) {
        const float frequency = d_frequency[n] =
            std::isnan(d_frequency[n]) ? 0 : d_frequency[n] * scale;
        phases[n] = phase;
        areas[n] = area;
        area += phase + 0.5 * frequency;
        phase += frequency;
    }
    d_frequency.back() = 0;
}

/// A triangle's mean is the second difference of the second integral.
void Discriminator::sample(double first, double step, int count, double centre, float* out) const
{
    const auto last = double(d_frequency.size() - 1);
    const auto area_at = [&](int index) {
        const double time = std::max(first - d_origin + index * step, 0.0);
        const auto n = size_t(std::min(time, last));
        const double within = time - double(n);
        return d_area[n] + within * (d_phase[n] + within * 0.5 * d_frequency[n]);
    };
    const double scale = 1 / (step * step);
    double before = area_at(-1), now = area_at(0);
    for (int i = 0; i < count; ++i) {
        const double after = area_at(i + 1);
        out[i] = float((before - 2 * now + after) * scale - centre);
        before = now;
        now = after;
    }
}

} // namespace gr::pcpm
