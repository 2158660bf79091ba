// SPDX-License-Identifier: GPL-3.0-or-later
#include "frontend/signal_spectrum.h"
#include "common/splitmix.h"
#include "cpm/modulator.h"
#include "frontend/fft.h"

namespace gr::pcpm {
namespace {

constexpr int kModulatedSymbols = 4096;
constexpr int kSegmentSymbols = 16;

/// Measured coarsely, so that it is smooth, and made symmetric.
std::vector<float> spectrum_of(const std::vector<Sample>& samples, int sps, int size)
{
    Welch welch(fast_fft_size(kSegmentSymbols * sps));
    welch.measure(samples.data(), samples.size(), kModulatedSymbols);
    const std::vector<float>& coarse = welch.density();
    const int n = welch.size();
    const auto at = [&](int bin) { return coarse[wrap(bin, n)] + coarse[wrap(-bin, n)] + 1e-12f; };
    std::vector<float> fine(size);
    for (int k = 0; k < size; ++k) {
        const float position = float(k) * float(n) / float(size);
        const auto below = int(position);
        fine[k] = at(below) * std::pow(at(below + 1) / at(below), position - float(below));
    }
    const float mean = std::accumulate(fine.begin(), fine.end(), 0.0f) / float(size);
    for (float& value : fine)
        value /= mean;
    return fine;
}

} // namespace

SignalSpectrum::SignalSpectrum(const Cpm& cpm, int size)
{
    const Trellis& t = cpm.trellis();
    SplitMix random(1);
    std::vector<uint8_t> symbols(kModulatedSymbols);
    std::generate(symbols.begin(), symbols.end(), [&] { return uint8_t(random.below(t.M)); });
    std::vector<Sample> sent(size_t(kModulatedSymbols) * cpm.sps()), other(sent.size());
    Modulator(t).modulate(symbols.data(), kModulatedSymbols, sent.data());
    signal = spectrum_of(sent, cpm.sps(), size);

    // The commonest error moves one step of phase to the next symbol.
    for (int n = 0; n + 1 < kModulatedSymbols; n += t.params.L + 3 + random.below(4)) {
        const int step = random.below(2) ? 1 : -1;
        if (std::min(symbols[n] + step, symbols[n + 1] - step) >= 0 &&
            std::max(symbols[n] + step, symbols[n + 1] - step) < t.M) {
            symbols[n] = uint8_t(symbols[n] + step);
            symbols[n + 1] = uint8_t(symbols[n + 1] - step);
        }
    }
    Modulator(t).modulate(symbols.data(), kModulatedSymbols, other.data());
    std::transform(sent.begin(), sent.end(), other.begin(), other.begin(), std::minus<>());
    errors = spectrum_of(other, cpm.sps(), size);
}

bool has_lines(const Cpm& cpm)
{
    // The signal's autocorrelation falls by this factor c in each symbol, which makes peaks of the
    // half width -ln(c) / 2 pi. From 0.87 on that is under a third of what ToneCanceller compares
    // a line with.
    double decay = 1;
    for (int bit = 0; bit < cpm.m(); ++bit)
        decay *= std::cos(kPi * (1 << bit) * cpm.params().q / cpm.params().p);
    return std::abs(decay) > 0.87;
}

} // namespace gr::pcpm
