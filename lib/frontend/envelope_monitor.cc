// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/envelope_monitor.h"

#include <array>

namespace gr::pcpm {
namespace {

/// 19 dB. With a quarter of the symbol rate's noise left, a click then comes once in e^20 symbols.
constexpr float kStrongSnr = 80;
/// 6 dB less, since a cell's estimate is 1 dB off as a rule, and a signal must not flicker.
constexpr float kPresentSnr = 20, kMostSnr = 1e6f;
constexpr double kDcCells = 80; // its memory
/// Samples that differ by less, at -60 dB, are bare DC: a squelch has closed.
constexpr float kStill = 1e-6f;
constexpr int kLanes = 8; // sums side by side, which the compiler vectorises

} // namespace

void EnvelopeMonitor::release_before(int64_t sample)
{
    for (; !d_cells.empty() && (d_first + 2) * d_cell < sample; ++d_first)
        d_cells.pop_front();
}

EnvelopeMonitor::Cell EnvelopeMonitor::at(double sample) const
{
    const double index = sample / d_cell - double(d_first);
    return index >= 0 && index < double(d_cells.size()) ? d_cells[size_t(index)] : Cell();
}

bool EnvelopeMonitor::strong(double sample) const { return snr(sample) > kStrongSnr; }

bool EnvelopeMonitor::empty(double sample) const
{
    return std::max({snr(sample - d_cell), snr(sample), snr(sample + d_cell)}) < kPresentSnr;
}

/// |x|^2 = 2 Re(x conj(dc)) + a constant for each cell, from one sample a symbol. Noise alone has
/// the same slope. A cell counts by how steady its envelope is, so a burst's edge hardly does.
void EnvelopeMonitor::fit_circle(const Sample* samples)
{
    for (double* sum : {&d_xx, &d_xy, &d_yy, &d_xp, &d_yp})
        *sum *= (1 - d_at_once / kDcCells);
    for (int cell = 0; cell < d_at_once; ++cell, samples += d_cell) {
        double x = 0, y = 0, p = 0, xx = 0, xy = 0, yy = 0, xp = 0, yp = 0, pp = 0;
        for (int n = 0; n < kCellSymbols; ++n) {
            const std::complex<double> z = samples[n * d_sps] - d_dc;
            const double re = z.real(), im = z.imag(), power = power_of(z);
            x += re, y += im, p += power, pp += power * power;
            xx += re * re, xy += re * im, yy += im * im, xp += re * power, yp += im * power;
        }
        constexpr double share = 1.0 / kCellSymbols;
        const double weight = 1 / (pp - p * p * (share - 1e-3 * share) + 1e-100);
        xx -= x * x * share, xy -= x * y * share, yy -= y * y * share;
        // Bare DC, as behind a squelch, has no circle: its tiny errors must not count for much.
        if (xx + yy < 1e-8 * (p + kCellSymbols * power_of(std::complex<double>(d_dc))))
            continue;
        d_xx += weight * xx, d_xy += weight * xy, d_yy += weight * yy;
        d_xp += weight * ((xp - x * p * share) / 2 + xx * d_dc.real() + xy * d_dc.imag());
        d_yp += weight * ((yp - y * p * share) / 2 + xy * d_dc.real() + yy * d_dc.imag());
    }
    const double ridge = 1e-4 * (d_xx + d_yy) + 1e-100, xx = d_xx + ridge, yy = d_yy + ridge;
    const auto dc = std::complex<double>(yy * d_xp - d_xy * d_yp, xx * d_yp - d_xy * d_xp) /
                    (xx * yy - d_xy * d_xy);
    d_dc = std::abs(dc) < kLargestSample ? Sample(dc) : Sample();
}

/// With signal power S and noise N, m2 = S + N and m4 - m2^2 = 2 S N + N^2.
float EnvelopeMonitor::measure(const Sample* samples) const
{
    const auto moves = [&](int n) {
        return power_of(samples[n] - samples[0]) > kStill * power_of(samples[0]);
    };
    if (!moves(1) && !moves(d_sps + 1) && !moves(d_cell / 2 - 1) && !moves(d_cell - 1))
        return 0;
    const float scale = 1 / (power_of(samples[d_cell / 2] - d_dc) + 1e-30f);
    std::array<float, kLanes> sums{}, squares{};
    for (int first = 0; first < d_cell; first += kLanes)
        for (int i = 0; i < kLanes; ++i) {
            const float excess = power_of(samples[first + i] - d_dc) * scale - 1;
            sums[i] += excess;
            squares[i] += excess * excess;
        }
    double mean = 0, square = 0;
    for (int i = 0; i < kLanes; ++i) {
        mean += double(sums[i]) / d_cell;
        square += double(squares[i]) / d_cell;
    }
    const double signal =
        std::sqrt(1 - std::max(square - mean * mean, 0.0) / ((1 + mean) * (1 + mean)));
    return signal > 0 ? float(std::min<double>(d_sps * signal / (1 - signal + 1e-12), kMostSnr))
                      : 0;
}

void EnvelopeMonitor::advance(const SampleView& input, bool final)
{
    const int64_t count = int64_t(d_at_once) * d_cell;
    while (final ? end() < input.end : end() + count <= input.end) {
        const Sample* samples = input.read(end(), count, d_padding);
        fit_circle(samples);
        for (int cell = 0; cell < d_at_once; ++cell)
            d_cells.push_back({d_dc, measure(samples + cell * d_cell)});
    }
}

} // namespace gr::pcpm
