// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/channel_sounder.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

constexpr int kRounds = 3;
/// A shorter memory would take the echoes for phase noise.
constexpr float kLeastSoundingForgetting = 0.6f;

} // namespace

ChannelSounder::ChannelSounder(const Cpm& cpm)
    : d_sps(cpm.sps()), d_rms_step(kPi * cpm.params().q / cpm.params().p *
                                   std::sqrt((std::pow(4.0, cpm.m()) - 1) / 3)),
      d_multipath(d_sps)
{
}

Sounding ChannelSounder::sound(const Sample* aligned, const ReferenceSegment& sent, double caution)
{
    const size_t symbols = sent.symbols, count = symbols * d_sps;
    Sample* values = grown(d_values, symbols);
    double* sent_phase = grown(d_sent_phase, symbols);
    float* angles = grown(d_angles, count);
    phase_cycles(sent.samples, count, angles);
    double cycles = 0, last = 0;
    for (size_t n = 0; n < symbols; ++n) { // each symbol's mean
        double sum = 0;
        for (int k = 0; k < d_sps; ++k, last = *angles++)
            sum += cycles += fraction_of(*angles - last);
        sent_phase[n] = sum * (2 * kPi / d_sps);
    }
    Sounding found{d_multipath.fit(aligned, sent.samples, sent.symbols, caution)};
    for (int round = 1;; ++round) {
        found.taps.apply(sent.samples, count, grown(d_expected, count));
        correlate_symbols(aligned, d_expected.data(), symbols, d_sps, values);
        const double phase_var =
            found.taps.noise_var / (2 * d_sps * std::max(found.taps.power, 1e-20));
        if (!std::isfinite(phase_var + energy_of(values, symbols))) // huge samples have overflowed
            return {ChannelTaps{{{{0, 1}}}, 1, double(d_sps), 0}};
        found.carrier = fit_carrier(values, sent_phase, symbols, phase_var);
        found.total_walk = std::hypot(found.carrier.walk, found.carrier.index_error * d_rms_step);
        if (round == kRounds || (round == 1 && found.carrier.evidence < kUnsteadyEvidence / 3))
            return found;

        const float forgetting =
            std::max(forgetting_for(std::max(kLeastWalk, found.total_walk), phase_var),
                     kLeastSoundingForgetting);
        smooth_two_sided(values, symbols, forgetting, d_spare);
        Sample* turned = grown(d_turned, count);
        for (size_t k = 0; k < count; ++k)
            turned[k] = multiply_conjugate(aligned[k], values[k / d_sps]) /
                        std::sqrt(power_of(values[k / d_sps]) + 1e-30f);
        found.taps = d_multipath.fit(turned, sent.samples, sent.symbols, caution);
        // The smoothed phase has followed some of the noise. With a middle weight s, that is 1.5 s
        // of the noise across the signal, and so 0.75 s of all.
        found.taps.noise_var /= 1 - 0.75 * (1 - forgetting) / (1 + forgetting);
    }
}

} // namespace gr::pcpm
