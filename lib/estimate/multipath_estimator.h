// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/cpm.h>

#include <array>

namespace gr::pcpm {

/// Echoes are looked for so many symbols to each side.
inline constexpr int kMultipathSymbols = 7;

/// A channel as a few delayed copies of the signal.
struct ChannelTaps {
    static constexpr int kMost = 12;
    struct Tap {
        int lag; ///< samples
        Sample gain;
    };

    std::array<Tap, kMost> all{{{0, 1}}};
    int count = 1;
    double noise_var = 0;       ///< per sample, from the density in the signal's band
    double power = 1;           ///< of the signal through them
    double multipath_share = 0; ///< of that power: what no single path explains

    const Tap* begin() const { return all.data(); }
    const Tap* end() const { return all.data() + count; }
    /// At a frequency in cycles per sample.
    Sample response(double frequency) const;
    /// \p in has kMultipathSymbols more before its first sample and after its last.
    void apply(const Sample* in, size_t count, Sample* out) const;
    /// The rms delay about the mean, in samples.
    double delay_spread() const;
};

/// Fits paths by least squares. It adds them one at a time, for as long as one stands out of the
/// noise, so a flat channel stays flat and a short preamble is enough for a few echoes.
class MultipathEstimator
{
public:
    explicit MultipathEstimator(int sps);

    /// \p sent has kMultipathSymbols more before its first sample and after its last. \p caution
    /// raises the bar for a path, for noise that is stronger at the band's edges.
    ChannelTaps fit(const Sample* received, const Sample* sent, int symbols, double caution = 1);

private:
    using Complex = std::complex<double>;
    void correlate(const Sample* received, const Sample* sent, int count);
    Complex gram(int i, int j) const;
    double add_best_tap(ChannelTaps& taps);
    void solve(ChannelTaps& taps) const;
    double noise_after(const ChannelTaps& taps, const Sample* received, const Sample* sent,
                       int symbols);
    int lag_of(int index) const { return (index - d_lags / 2) * d_step; }

    int d_sps, d_step, d_lags;
    std::vector<Sample> d_gram;           // by a lag, and by how much later the other is
    std::vector<Sample> d_gained, d_lost; // by sample and lag: at the two ends of the sums
    std::vector<Complex> d_left;          // by lag: its correlation with what is still unexplained
    std::vector<double> d_novel;          // by lag: its energy outside the paths so far
    std::vector<Complex> d_basis;         // by path and lag: a Cholesky factor's columns
    std::array<Complex, ChannelTaps::kMost> d_coefficients;
    std::array<int, ChannelTaps::kMost> d_chosen{};
    std::vector<Sample> d_expected;
};

} // namespace gr::pcpm
