// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/channel_taps.h"

namespace gr::pcpm {

/// Estimates the taps of a multipath channel from a known or decided waveform, by orthogonal least
/// squares (a greedy form of matching pursuit). It adds taps one at a time, for as long as one
/// stands out of the noise, so a flat channel stays flat and a short preamble is enough for a few.
///
/// Range: up to 12 taps within 6.5 symbols of the direct path, on a grid of a quarter symbol.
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
    std::vector<Sample> d_gram;   // by a lag, and by how much later the other is
    std::vector<Complex> d_left;  // by lag: its correlation with what is still unexplained
    std::vector<double> d_novel;  // by lag: its energy outside the paths so far
    std::vector<Complex> d_basis; // by path and lag: a Cholesky factor's columns
    std::array<Complex, ChannelTaps::kMost> d_coefficients;
    std::array<int, ChannelTaps::kMost> d_chosen{};
    std::vector<Sample> d_expected;
};

} // namespace gr::pcpm
