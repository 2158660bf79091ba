// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/detector.h"
#include "common/check.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::pcpm {
namespace {

/// Six times the rms bandwidth holds the spectrum and costs under 1 dB between two lags.
int decimation_for(const std::vector<Sample>& pattern, int sps, double max_offset)
{
    require_range("max_offset", max_offset, 0, 0.5);
    double sum = 0;
    for (size_t i = 1; i < pattern.size(); ++i)
        sum += std::pow(std::arg(pattern[i] * std::conj(pattern[i - 1])) / (2 * kPi), 2);
    const double band = 6 * std::sqrt(sum / double(pattern.size())) + 2 * max_offset / sps;
    return std::clamp(int(1 / std::max(band, 1e-3)), 1, sps);
}

/// An FFT of at most 3.3 patterns: even the shortest burst then fills the block that finds it.
int fft_size_for(int pattern_length)
{
    int best = 0;
    for (int size = 8; size <= 3.3 * pattern_length; size *= 2)
        best = size * 3 / 2 <= 3.3 * pattern_length ? size * 3 / 2 : size;
    return std::max(best, 32);
}

/// If gr-fft cannot create its lock file it throws with a mutex held, and the next plan would wait
/// for ever. So one plan is tried first, and its failure is remembered.
int plannable(int size)
{
    static const std::string failure = []() -> std::string {
        try {
            const fft::fft_complex_fwd trial(2);
            return {};
        } catch (const std::exception& fault) {
            return fault.what();
        }
    }();
    if (!failure.empty())
        throw std::runtime_error("GNU Radio's FFT needs a HOME that it can write to: " + failure);
    return size;
}

} // namespace

Detector::Detector(const std::vector<Sample>& pattern, int sps, double max_offset,
                   float least_match)
    : d_length(int(pattern.size())), d_decimation(decimation_for(pattern, sps, max_offset)),
      d_band(fft_size_for(d_length / d_decimation)),
      d_lags(d_band - ceil_div(d_length, d_decimation) + 1),
      // Noise of n dimensions exceeds x with probability (1 - x)^n: e^-15 here.
      d_threshold(
          std::max(least_match, 1 - std::exp(-15.0f * float(d_decimation) / float(d_length)))),
      d_spacing(sps / (1.5 * d_length)), d_forward(plannable(d_band * d_decimation)),
      d_inverse(d_band), d_spectrum(d_band), d_match(d_band)
{
    const int side = int(std::ceil(max_offset / d_spacing - 0.5));
    for (int bin = -side; bin <= side; ++bin) {
        Sample* shifted = d_forward.get_inbuf();
        std::fill_n(shifted, d_forward.inbuf_length(), Sample());
        for (int i = 0; i < d_length; ++i)
            shifted[i] = pattern[i] * std::polar(1.0f, float(2 * kPi * bin * d_spacing * i / sps));
        // Without a mean, the template is blind to DC.
        const Sample mean =
            std::accumulate(shifted, shifted + d_length, Sample()) / float(d_length);
        std::transform(shifted, shifted + d_length, shifted, [mean](Sample x) { return x - mean; });
        d_forward.execute();
        AlignedVector<Sample>& kept = d_templates.emplace_back(d_band);
        keep_band(kept.data(), 1);
        const float energy =
            std::accumulate(kept.begin(), kept.end(), 1e-9f,
                            [](float sum, Sample x) { return sum + std::norm(x); });
        keep_band(kept.data(), std::sqrt(float(d_band) / energy));
    }
    d_powers.resize(d_templates.size() * d_band);
}

void Detector::keep_band(Sample* out, float scale)
{
    const Sample* all = d_forward.get_outbuf();
    const auto scaled = [scale](Sample x) { return x * scale; };
    std::transform(all, all + d_band / 2, out, scaled);
    all += d_forward.outbuf_length();
    std::transform(all - d_band / 2, all, out + d_band / 2, scaled);
}

void Detector::restart(int64_t sample)
{
    d_block = sample;
    d_cursor = 0;
    d_correlated = false;
    d_best.reset();
}

void Detector::correlate(const SampleView& samples)
{
    const int size = d_forward.inbuf_length();
    std::copy_n(samples.read(d_block, size, d_spare), size, d_forward.get_inbuf());
    d_forward.execute();
    keep_band(d_spectrum.data(), 1.0f / float(size));

    std::fill(d_match.begin(), d_match.end(), 0.0f);
    for (size_t bin = 0; bin < d_templates.size(); ++bin) {
        float* power = &d_powers[bin * d_band];
        volk_32fc_x2_multiply_conjugate_32fc(d_inverse.get_inbuf(), d_spectrum.data(),
                                             d_templates[bin].data(), d_band);
        d_inverse.execute();
        volk_32fc_magnitude_squared_32f(power, d_inverse.get_outbuf(), d_lags);
        volk_32f_x2_max_32f(d_match.data(), d_match.data(), power, d_lags);
    }

    std::copy(d_spectrum.begin(), d_spectrum.end(), d_inverse.get_inbuf());
    d_inverse.execute();
    const Sample* x = d_inverse.get_outbuf();
    const int span = d_band - d_lags + 1;
    // Far below the block's power there is only the FFT's rounding.
    const double rounding = 1e-9 * std::accumulate(x, x + d_band, 1e-28, [](double sum, Sample v) {
                                return sum + std::norm(v);
                            });
    std::complex<double> sum;
    double energy = 0;
    for (int i = 0; i < d_band; ++i) {
        sum += x[i];
        energy += std::norm(std::complex<double>(x[i]));
        if (const int lag = i - span + 1; lag >= 0) {
            d_match[lag] /= float(std::max(energy - std::norm(sum) / span, 0.0) + rounding);
            sum -= x[lag];
            energy -= std::norm(std::complex<double>(x[lag]));
        }
    }
}

Detection Detector::detection_at(int lag) const
{
    size_t best = 0;
    for (size_t bin = 1; bin < d_templates.size(); ++bin)
        if (d_powers[bin * d_band + lag] > d_powers[best * d_band + lag])
            best = bin;
    const int side = int(d_templates.size()) / 2;
    return {d_block + int64_t(lag) * d_decimation, (int(best) - side) * d_spacing, d_match[lag]};
}

std::optional<Detection> Detector::next(const SampleView& samples, bool final)
{
    for (;; d_block += int64_t(d_lags) * d_decimation, d_cursor = 0, d_correlated = false) {
        if (!d_correlated) {
            if (final && d_block >= samples.end)
                return std::exchange(d_best, std::nullopt);
            if (!final && d_block + d_forward.inbuf_length() > samples.end)
                return std::nullopt;
            correlate(samples);
            d_correlated = true;
        }
        for (; d_cursor < d_lags; ++d_cursor) {
            if (d_best &&
                d_block + int64_t(d_cursor) * d_decimation > d_best->sample + d_length / 2)
                return std::exchange(d_best, std::nullopt);
            if (d_match[d_cursor] > (d_best ? d_best->match : d_threshold))
                d_best = detection_at(d_cursor);
        }
    }
}

} // namespace gr::pcpm
