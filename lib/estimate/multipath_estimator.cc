// SPDX-License-Identifier: GPL-3.0-or-later
#include "estimate/multipath_estimator.h"
#include "estimate/phase_smoothing.h"

namespace gr::pcpm {
namespace {

/// A path must explain so many times the noise variance. Noise alone does with probability e^-9 at
/// each of some 16 independent lags, or once in 500 fits.
constexpr double kSignificance = 9;
/// ... and this share of the energy; less changes nothing that matters.
constexpr double kLeastShare = 2e-4;
/// Added to each path's energy, relatively. It keeps close paths from cancelling with huge gains.
constexpr double kRidge = 3e-4;

} // namespace

MultipathEstimator::MultipathEstimator(int sps)
    : d_sps(sps), d_step(std::max(1, sps / 4)),
      d_lags(2 * ((kMultipathSymbols * sps - sps / 2) / d_step) + 1),
      d_gram(size_t(d_lags) * d_lags), d_left(d_lags), d_novel(d_lags),
      d_basis(size_t(ChannelTaps::kMost) * d_lags)
{
}

/// Sent delayed by lag j, summed against sent delayed by lag i.
MultipathEstimator::Complex MultipathEstimator::gram(int i, int j) const
{
    const Complex value = d_gram[size_t(std::min(i, j)) * d_lags + std::abs(j - i)];
    return i < j ? value : i > j ? std::conj(value) : value.real() * (1 + kRidge) + 1e-20;
}

void MultipathEstimator::correlate(const Sample* received, const Sample* sent, int count)
{
    const auto delayed = [&](int index) { return sent - lag_of(index); };
    Sample* first_row = d_gram.data();
    lagged_products(received, delayed(0), count, d_step, d_lags, first_row);
    std::copy_n(first_row, d_lags, d_left.begin());
    lagged_products(delayed(0), delayed(0), count, d_step, d_lags, first_row);
    for (int j = 0; j < d_lags; ++j)
        first_row[j] = std::conj(first_row[j]);
    // One lag on, a sum gains a few samples at its start and loses as many at its end.
    for (int i = 1; i < d_lags; ++i) {
        Sample* row = &d_gram[size_t(i) * d_lags];
        std::copy_n(row - d_lags, d_lags - i, row);
        for (const Sample* own = delayed(i); own < delayed(i - 1); ++own)
            for (int apart = 0; apart < d_lags - i; ++apart)
                row[apart] += multiply_conjugate(own[-apart * d_step], own[0]) -
                              multiply_conjugate(own[count - apart * d_step], own[count]);
    }
    for (int i = 0; i < d_lags; ++i)
        d_novel[i] = gram(i, i).real();
}

/// Returns the energy that it explains.
double MultipathEstimator::add_best_tap(ChannelTaps& taps)
{
    const auto worth = [this](int i) {
        return d_novel[i] > 0 ? power_of(d_left[i]) / d_novel[i] : -1;
    };
    int best = 0;
    for (int i = 1; i < d_lags; ++i)
        best = worth(i) > worth(best) ? i : best;
    const int tap = taps.count++;
    const double scale = 1 / std::sqrt(std::max(d_novel[best], 1e-30));
    d_chosen[tap] = best;
    d_coefficients[tap] = d_left[best] * scale;
    Complex* column = &d_basis[size_t(tap) * d_lags];
    for (int i = 0; i < d_lags; ++i) {
        Complex value = gram(i, best);
        for (const Complex* earlier = d_basis.data(); earlier < column; earlier += d_lags)
            value -= multiply_conjugate(earlier[i], earlier[best]);
        column[i] = value * scale;
        d_left[i] -= times(column[i], d_coefficients[tap]);
        d_novel[i] -= power_of(column[i]);
    }
    d_novel[best] = 0;
    return power_of(d_coefficients[tap]);
}

void MultipathEstimator::solve(ChannelTaps& taps) const
{
    for (int tap = taps.count - 1; tap >= 0; --tap) {
        const Complex* column = &d_basis[size_t(tap) * d_lags];
        Complex rest = d_coefficients[tap];
        for (int later = tap + 1; later < taps.count; ++later)
            rest -= multiply_conjugate(Complex(taps.all[later].gain), column[d_chosen[later]]);
        taps.all[tap] = {lag_of(d_chosen[tap]),
                         Sample(rest / std::max(column[d_chosen[tap]].real(), 1e-15))};
    }
}

/// Sums over a symbol see the noise in the signal's band, whatever filters came before.
double MultipathEstimator::noise_after(const ChannelTaps& taps, const Sample* received,
                                       const Sample* sent, int symbols)
{
    const int count = symbols * d_sps;
    taps.apply(sent, count, grown(d_expected, count));
    std::transform(received, received + count, d_expected.begin(), d_expected.begin(),
                   std::minus<>());
    correlate_symbols(d_expected.data(), sent, symbols, d_sps, d_expected.data());
    return double(energy_of(d_expected.data(), symbols)) * d_sps /
           std::max(symbols - taps.count, 1);
}

ChannelTaps MultipathEstimator::fit(const Sample* received, const Sample* sent, int symbols,
                                    double caution)
{
    const int count = symbols * d_sps;
    correlate(received, sent, count);
    ChannelTaps taps;
    taps.count = 0;
    const double direct = add_best_tap(taps);
    double explained = direct;
    for (;;) {
        solve(taps);
        taps.noise_var = noise_after(taps, received, sent, symbols);
        if (taps.count == ChannelTaps::kMost)
            break;
        const double more = add_best_tap(taps);
        if (!(more > std::max(caution * kSignificance * taps.noise_var, kLeastShare * explained))) {
            --taps.count;
            break;
        }
        explained += more;
    }
    taps.power = explained / std::max<double>(energy_of(sent, count), 1e-20);
    taps.multipath_share = explained > 0 ? 1 - direct / explained : 0;
    return taps;
}

} // namespace gr::pcpm
