// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/echoes.h"
#include "common/numeric.h"
#include "common/vectors.h"

namespace gr::pcpm {
namespace {

/// A path must explain so many times the noise variance. Noise alone does once in 500 fits.
constexpr double kSignificance = 9;
/// ... and this share of the energy; less changes nothing that matters.
constexpr double kLeastShare = 2e-4;
/// Added to each path's energy, relatively. It keeps close paths from cancelling with huge gains.
constexpr double kRidge = 3e-4;

} // namespace

Sample Paths::response(double frequency) const
{
    Sample sum;
    for (const Path& path : *this)
        sum += path.gain * std::polar(1.0f, float(-2 * kPi * frequency * path.lag));
    return sum;
}

void Paths::apply(const Sample* in, size_t samples, Sample* out) const
{
    std::fill_n(out, samples, Sample());
    for (const Path& path : *this) {
        const Sample* delayed = in - path.lag;
        const Sample gain = path.gain;
        for (size_t i = 0; i < samples; ++i)
            out[i] += times(delayed[i], gain);
    }
}

double Paths::delay_spread() const
{
    double total = 1e-30, first = 0, second = 0;
    for (const Path& path : *this) {
        const double share = power_of(path.gain);
        total += share;
        first += share * path.lag;
        second += share * path.lag * path.lag;
    }
    return std::sqrt(std::max(second / total - std::pow(first / total, 2), 0.0));
}

EchoFinder::EchoFinder(int sps)
    : d_sps(sps), d_step(std::max(1, sps / 4)),
      d_lags(2 * ((kEchoSymbols * sps - sps / 2) / d_step) + 1), d_gram(size_t(d_lags) * d_lags),
      d_gained(size_t(d_step) * d_lags), d_lost(d_gained.size()), d_left(d_lags), d_novel(d_lags),
      d_basis(size_t(Paths::kMost) * d_lags)
{
}

/// Sent delayed by lag j, summed against sent delayed by lag i.
EchoFinder::Complex EchoFinder::gram(int i, int j) const
{
    const Complex value = d_gram[size_t(std::min(i, j)) * d_lags + std::abs(j - i)];
    return i < j ? value : i > j ? std::conj(value) : value.real() * (1 + kRidge) + 1e-20;
}

void EchoFinder::correlate(const Sample* received, const Sample* sent, int count)
{
    const auto delayed = [&](int index) { return sent - lag_of(index); };
    Sample* first_row = d_gram.data();
    lagged_products(received, delayed(0), count, d_step, d_lags, first_row);
    std::copy_n(first_row, d_lags, d_left.begin());
    lagged_products(delayed(0), delayed(0), count, d_step, d_lags, first_row);
    for (int j = 0; j < d_lags; ++j) {
        first_row[j] = std::conj(first_row[j]);
        for (int k = 0; k < d_step; ++k) {
            d_gained[k * d_lags + j] = delayed(j)[k];
            d_lost[k * d_lags + j] = delayed(j)[count + k];
        }
    }
    // One lag on, a sum gains a few samples at its start and loses as many at its end.
    for (int i = 1; i < d_lags; ++i) {
        Sample* row = &d_gram[size_t(i) * d_lags];
        const Sample* before = row - d_lags;
        for (int k = 0; k < d_step; ++k, before = row) {
            const Sample *gained = &d_gained[k * d_lags + i], *lost = &d_lost[k * d_lags + i];
            const Sample own_gained = gained[0], own_lost = lost[0];
            for (int apart = 0; apart < d_lags - i; ++apart)
                row[apart] = before[apart] + against(gained[apart], own_gained) -
                             against(lost[apart], own_lost);
        }
    }
    for (int i = 0; i < d_lags; ++i)
        d_novel[i] = gram(i, i).real();
}

/// Returns the energy that it explains.
double EchoFinder::add_best_path(Paths& paths)
{
    const auto worth = [this](int i) {
        return d_novel[i] > 0 ? power_of(d_left[i]) / d_novel[i] : -1;
    };
    int best = 0;
    for (int i = 1; i < d_lags; ++i)
        best = worth(i) > worth(best) ? i : best;
    const int path = paths.count++;
    const double scale = 1 / std::sqrt(std::max(d_novel[best], 1e-30));
    d_chosen[path] = best;
    d_coefficients[path] = d_left[best] * scale;
    Complex* column = &d_basis[size_t(path) * d_lags];
    for (int i = 0; i < d_lags; ++i) {
        Complex value = gram(i, best);
        for (const Complex* earlier = d_basis.data(); earlier < column; earlier += d_lags)
            value -= against(earlier[i], earlier[best]);
        column[i] = value * scale;
        d_left[i] -= times(column[i], d_coefficients[path]);
        d_novel[i] -= power_of(column[i]);
    }
    d_novel[best] = 0;
    return power_of(d_coefficients[path]);
}

void EchoFinder::solve(Paths& paths) const
{
    for (int path = paths.count - 1; path >= 0; --path) {
        const Complex* column = &d_basis[size_t(path) * d_lags];
        Complex rest = d_coefficients[path];
        for (int later = path + 1; later < paths.count; ++later)
            rest -= against(Complex(paths.all[later].gain), column[d_chosen[later]]);
        paths.all[path] = {lag_of(d_chosen[path]),
                           Sample(rest / std::max(column[d_chosen[path]].real(), 1e-15))};
    }
}

/// Sums over a symbol see the noise in the signal's band, whatever filters came before.
double EchoFinder::noise_after(const Paths& paths, const Sample* received, const Sample* sent,
                               int symbols)
{
    const int count = symbols * d_sps;
    paths.apply(sent, count, grown(d_expected, count));
    double squares = 0;
    for (int first = 0; first < count; first += d_sps) {
        Sample error;
        for (int k = first; k < first + d_sps; ++k)
            error += against(received[k] - d_expected[k], sent[k]);
        squares += power_of(error);
    }
    return squares / (d_sps * std::max(symbols - paths.count, 1));
}

Paths EchoFinder::fit(const Sample* received, const Sample* sent, int symbols, double caution)
{
    const int count = symbols * d_sps;
    correlate(received, sent, count);
    Paths paths;
    paths.count = 0;
    const double direct = add_best_path(paths);
    double explained = direct;
    for (;;) {
        solve(paths);
        paths.noise_var = noise_after(paths, received, sent, symbols);
        if (paths.count == Paths::kMost)
            break;
        const double more = add_best_path(paths);
        if (!(more >
              std::max(caution * kSignificance * paths.noise_var, kLeastShare * explained))) {
            --paths.count;
            break;
        }
        explained += more;
    }
    paths.power = explained / std::max<double>(energy_of(sent, count), 1e-20);
    paths.echo_share = explained > 0 ? 1 - direct / explained : 0;
    return paths;
}

} // namespace gr::pcpm
