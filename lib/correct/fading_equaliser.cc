// SPDX-License-Identifier: GPL-3.0-or-later
#include "correct/fading_equaliser.h"
#include "cpm/trellis.h"
#include "frontend/signal_spectrum.h"

#include <numeric>

namespace gr::pcpm {
namespace {

/// Half symbols: a cell, and what its filter reaches to each side.
constexpr int kCellBins = 3 * kPathCell;
/// The gains are never exact, so no symbol's likeliest error gets a larger LLR.
constexpr double kMostFadingLlr = 12;

} // namespace

FadingEqualiser::FadingEqualiser(const Cpm& cpm)
    : d_sps(cpm.sps()), d_event_energy(cpm.trellis().event_energy), d_forward(kCellBins),
      d_inverse(kCellBins), d_filter(kCellBins)
{
    const int size = kCellBins / 2 * d_sps;
    const SignalSpectrum spectrum(cpm, size);
    for (int k = 0; k < kCellBins; ++k) {
        const int bin = wrap(k < kCellBins / 2 ? k : k - kCellBins, size);
        d_signal.push_back(spectrum.signal[bin] * 2 / float(d_sps));
        d_errors.push_back(spectrum.errors[bin]);
    }
    const float sum = std::accumulate(d_errors.begin(), d_errors.end(), 0.0f);
    for (float& value : d_errors)
        value /= sum;
}

/// What counts of the channel is its gain for the differences between signals that are confused, so
/// all means are over their spectrum.
float FadingEqualiser::filter_cell(size_t cell, const PathGains& gains, float noise_var,
                                   float& power)
{
    Sample* in = d_forward.get_inbuf();
    const Sample* out = d_forward.get_outbuf();
    std::fill_n(in, kCellBins, Sample());
    for (int tap = 0; tap < kPaths; ++tap)
        in[wrap(tap - kPathReach, kCellBins)] = gains.taps[cell * kPaths + tap];
    d_forward.execute();
    const float doubt = gains.doubt[cell];
    float gain = 1e-20f;
    power = 0;
    for (int k = 0; k < kCellBins; ++k) {
        d_filter[k] = std::conj(out[k]) / (noise_var + doubt * d_signal[k] * power_of(out[k]));
        gain += d_errors[k] * times(d_filter[k], out[k]).real();
        power += d_errors[k] * power_of(out[k]);
    }
    float left = 0;
    for (int k = 0; k < kCellBins; ++k) {
        d_filter[k] /= gain;
        left += d_errors[k] * (power_of(d_filter[k]) * noise_var +
                               doubt * d_signal[k] * power_of(times(d_filter[k], out[k]) - 1.0f));
    }

    std::copy_n(&d_rest[cell * kPathCell], kCellBins, in);
    d_forward.execute();
    for (int k = 0; k < kCellBins; ++k)
        d_inverse.get_inbuf()[k] = times(out[k], d_filter[k]) / float(kCellBins);
    d_inverse.execute();
    std::copy_n(d_inverse.get_outbuf() + kPathCell, kPathCell, &d_corrections[cell * kPathCell]);
    return left;
}

double FadingEqualiser::equalise(const Word& word, const PathGains& gains, float error, Sample* out)
{
    const size_t cells = gains.doubt.size();
    d_rest.assign((cells + 2) * kPathCell, Sample());
    std::copy_n(word.received, cells * kPathCell, &d_rest[kPathCell]);
    for (size_t cell = 0; cell < cells; ++cell)
        add_arrivals(&gains.taps[cell * kPaths], word.believed + cell * kPathCell, -1,
                     &d_rest[(cell + 1) * kPathCell]);

    d_corrections.resize(cells * kPathCell);
    d_noise.resize(cells);
    d_powers.resize(cells);
    double snr = 1e-9;
    for (size_t cell = 0; cell < cells; ++cell) {
        const float left =
            filter_cell(cell, gains, gains.noise_var + error * gains.power, d_powers[cell]);
        d_noise[cell] = std::fmax(left * float(d_sps) / 2, float(d_event_energy / kMostFadingLlr));
        snr += 1 / (d_noise[cell] * double(cells));
    }

    d_amplitudes.resize(word.symbols);
    for (size_t n = 0; n < word.symbols; ++n) {
        const size_t half = 2 * (word.first + n), cell = half / kPathCell;
        const auto weight = float(1 / (snr * d_noise[cell]));
        d_amplitudes[n] = std::sqrt(d_powers[cell]);
        for (int k = 0; k < d_sps; ++k)
            out[n * d_sps + k] = weight * (word.mean[(word.first + n) * d_sps + k] +
                                           (d_corrections[half + (2 * k >= d_sps)] +
                                            d_corrections[half + (2 * k + 1 >= d_sps)]) /
                                               2.0f);
    }
    return 1 / snr;
}

} // namespace gr::pcpm
