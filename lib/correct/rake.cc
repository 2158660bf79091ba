// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/rake.h"
#include "cpm/trellis.h"
#include "frontend/signal_spectrum.h"

namespace gr::pcpm {
namespace {

constexpr int kSpectrumSymbols = 64;
constexpr size_t kNoiseSymbols = 12; // to each side
/// The taps and the belief are never exact, so no symbol's likeliest error gets a larger LLR.
constexpr float kMostLlr = 9;
constexpr float kCaution = 1.25f; // a belief that was fitted to the noise hides some of it

} // namespace

/// What counts of the channel is its gain for the differences between signals that are confused.
void Rake::correlate_errors()
{
    const int sps = d_cpm.sps(), size = kSpectrumSymbols * sps;
    const SignalSpectrum spectrum(d_cpm, size);
    for (int lag = 0; lag < kFadingTaps; ++lag) {
        double sum = 0;
        for (int k = -size / 2; k < size / 2; ++k)
            sum += spectrum.errors[wrap(k, size)] * std::cos(kPi * k * lag / kSpectrumSymbols);
        d_error_correlation.push_back(float(sum / size));
    }
}

float Rake::power_in(const FadingTaps& taps) const
{
    float sum = 0;
    for (int i = 0; i < kFadingTaps; ++i)
        for (int j = 0; j < kFadingTaps; ++j)
            sum +=
                multiply_conjugate(taps[i], taps[j]).real() * d_error_correlation[std::abs(i - j)];
    return std::fmax(sum, 1e-9f);
}

double Rake::combine(const Word& word, Sample* out)
{
    if (d_error_correlation.empty())
        correlate_errors();
    const int sps = d_cpm.sps();
    d_rest.assign(2 * (word.symbols + kTapReach), Sample());
    Sample* rest = &d_rest[kTapReach];
    for (size_t i = 0; i < 2 * word.symbols; ++i)
        rest[i] = word.received[i] - through(word.taps[i / 2], word.halves + i);

    d_gains.resize(word.symbols);
    d_gathered.assign(2 * word.symbols, Sample());
    d_noise.assign(1, 0.0); // running sums, of the noise where the taps would have a gain of 1
    for (size_t n = 0; n < word.symbols; ++n) {
        const float power = power_in(word.taps[n]);
        d_gains[n] = std::sqrt(power);
        for (size_t i = 2 * n; i < 2 * n + 2; ++i)
            for (int tap = 0; tap < kFadingTaps; ++tap)
                d_gathered[i] += multiply_conjugate(d_rest[i + tap], word.taps[n][tap]) / power;
        d_noise.push_back(d_noise.back() +
                          (power_of(rest[2 * n]) + power_of(rest[2 * n + 1])) * float(sps) / 4);
    }

    d_levels.assign(1, 1e-20);
    for (size_t n = 0; n + kNoiseSymbols <= word.symbols; n += kNoiseSymbols)
        d_levels.push_back((d_noise[n + kNoiseSymbols] - d_noise[n]) / kNoiseSymbols);
    const auto median = d_levels.begin() + int64_t(d_levels.size() / 2);
    std::nth_element(d_levels.begin(), median, d_levels.end());
    const double noise = d_median_noise = *median, least = d_cpm.trellis().event_energy / kMostLlr;
    const auto noise_at = [&](size_t n) {
        const size_t first = n - std::min(n, kNoiseSymbols),
                     end = std::min(n + kNoiseSymbols, word.symbols);
        const double local = (d_noise[end] - d_noise[first]) / double(end - first);
        return std::fmax(kCaution * std::max(local, noise) / power_of(d_gains[n]), least);
    };
    double snr = 1e-9;
    for (size_t n = 0; n < word.symbols; ++n)
        snr += 1 / noise_at(n) / double(word.symbols);
    for (size_t n = 0; n < word.symbols; ++n) {
        const auto weight = float(1 / (snr * noise_at(n)));
        for (int k = 0; k < sps; ++k)
            out[n * sps + k] =
                weight * (word.mean[n * sps + k] + (d_gathered[2 * n + (2 * k >= sps)] +
                                                    d_gathered[2 * n + (2 * k + 1 >= sps)]) /
                                                       2.0f);
    }
    return 1 / snr;
}

} // namespace gr::pcpm
