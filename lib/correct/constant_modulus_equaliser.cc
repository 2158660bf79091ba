// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/constant_modulus_equaliser.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

constexpr int kBlockSteps = 8192, kResolutionSteps = 64, kFilterSteps = 512, kReachSteps = 64;
constexpr int kMostRounds = 60;
constexpr double kLeastGain = 1e-3; // of a round, relative to the dispersion
constexpr float kOvershoot = 1.8f;
/// The power's variance over its squared mean: 1 for noise, 0 for a clean signal.
constexpr double kNoiseDispersion = 0.85;
/// Draws the taps to no filter at all, which settles them where there is no signal.
constexpr double kRidge = 2e-3;

} // namespace

ConstantModulusEqualiser::ConstantModulusEqualiser(int sps)
    : d_step(sps / 2), d_block(int64_t(kBlockSteps) * d_step),
      d_margin(int64_t(kSide + kReachSteps) * d_step), d_welch(kResolutionSteps * d_step),
      d_filter(kFilterSteps * d_step, kReachSteps * d_step), d_response(d_filter.size())
{
    flatten();
}

void ConstantModulusEqualiser::flatten()
{
    d_taps = {};
    d_taps[kSide] = 1;
}

void ConstantModulusEqualiser::apply(const Sample* in, int spacing, size_t count, Sample* out) const
{
    std::fill_n(out, count, Sample());
    for (int tap = 0; tap < kTaps; ++tap) {
        const Sample* delayed = in + (tap - kSide) * spacing;
        const Sample gain = d_taps[tap];
        for (size_t i = 0; i < count; ++i)
            out[i] += times(delayed[i], gain);
    }
}

/// Into d_band: what rises above the noise, at the taps' spacing and a power of 1.
void ConstantModulusEqualiser::keep_signals_band(const Sample* samples)
{
    d_welch.measure(samples, d_block, 128);
    const std::vector<float>& density = d_welch.density();
    d_sorted = density;
    const int bins = d_welch.size(), ratio = d_filter.size() / bins;
    std::nth_element(d_sorted.begin(), d_sorted.begin() + bins / 4, d_sorted.end());
    const auto gain = [&, noise = d_sorted[bins / 4]](int bin) {
        const bool aliased = std::abs(bin_frequency(bin % bins, bins)) * d_step >= 0.5;
        return aliased ? 0 : std::max(1 - noise / (density[bin % bins] + 1e-30f), 0.0f);
    };
    for (int k = 0; k < d_filter.size(); ++k) {
        const float share = float(k % ratio) / float(ratio);
        d_response[k] = gain(k / ratio) * (1 - share) + gain(k / ratio + 1) * share;
    }
    constexpr size_t count = kBlockSteps + 2 * kSide;
    d_filter.apply(d_response, samples - kSide * d_step, count * d_step,
                   grown(d_out, count * d_step));
    d_band.resize(count);
    for (size_t i = 0; i < count; ++i)
        d_band[i] = d_out[i * d_step];
    const float scale = std::sqrt(count / (energy_of(d_band.data(), count) + 1e-30f));
    for (Sample& value : d_band)
        value *= scale;
}

ConstantModulusEqualiser::Equations ConstantModulusEqualiser::normal_equations(double ridge) const
{
    Equations equations;
    for (int apart = 0; apart < kTaps; ++apart) {
        const Sample shared = inner_product(&d_band[apart], d_band.data(), d_band.size() - apart);
        for (int i = 0, j = apart; j < kTaps; ++i, ++j) {
            auto& m = equations.matrix;
            m[i][j] = m[j][i] = m[kTaps + i][kTaps + j] = m[kTaps + j][kTaps + i] =
                shared.real() + (i == j ? ridge : 0);
            m[kTaps + i][j] = m[j][kTaps + i] = i == j ? 0 : shared.imag();
            m[i][kTaps + j] = m[kTaps + j][i] = -m[kTaps + i][j];
        }
    }
    return equations;
}

/// Leaves the output's phase in d_wanted, and returns the output's dispersion.
double ConstantModulusEqualiser::project_on_circle()
{
    Sample* wanted = grown(d_wanted, kBlockSteps);
    apply(&d_band[kSide], 1, kBlockSteps, wanted);
    double first = 1e-30, second = 0;
    for (int i = 0; i < kBlockSteps; ++i) {
        const float power = power_of(wanted[i]);
        first += power;
        second += power * power;
        wanted[i] *= 1 / std::sqrt(power + 1e-20f);
    }
    return second * kBlockSteps / (first * first) - 1;
}

void ConstantModulusEqualiser::adapt()
{
    const double ridge = kRidge * kBlockSteps;
    const Equations equations = normal_equations(ridge);
    double before = INFINITY, dispersion = project_on_circle();
    for (int round = 0; round < kMostRounds && dispersion < before * (1 - kLeastGain); ++round) {
        Equations::Vector right{};
        for (int tap = 0; tap < kTaps; ++tap) {
            const Sample shared = inner_product(d_wanted.data(), &d_band[tap], kBlockSteps);
            right[tap] = shared.real() + (tap == kSide ? ridge : 0);
            right[kTaps + tap] = shared.imag();
        }
        const auto fit = equations.solve(right);
        for (int tap = 0; tap < kTaps; ++tap)
            d_taps[tap] +=
                kOvershoot * (Sample(float(fit[tap]), float(fit[kTaps + tap])) - d_taps[tap]);
        before = std::exchange(dispersion, project_on_circle());
    }
    if (!(dispersion > 0 && dispersion < kNoiseDispersion))
        flatten();
}

void ConstantModulusEqualiser::equalise_block(int64_t count, SampleBuffer& out)
{
    const Sample* samples =
        d_input.view().read(d_done - d_margin, d_block + 2 * d_margin, d_spare) + d_margin;
    if (count == d_block) {
        keep_signals_band(samples);
        adapt();
    }
    apply(samples, d_step, count, grown(d_out, count));
    out.append(d_out.data(), count);
    d_done += count;
    d_input.release_before(d_done - d_margin);
}

void ConstantModulusEqualiser::push(const Sample* samples, size_t count, bool conjugate,
                                    SampleBuffer& out)
{
    d_input.append(samples, count, conjugate);
    while (d_done + d_block + d_margin <= d_input.view().end)
        equalise_block(d_block, out);
}

void ConstantModulusEqualiser::finish(SampleBuffer& out)
{
    while (d_done < d_input.view().end)
        equalise_block(std::min(d_block, d_input.view().end - d_done), out);
    d_input.clear();
    d_done = 0;
    flatten();
}

} // namespace gr::pcpm
