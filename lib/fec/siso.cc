// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/siso.h"
#include "fec/limits.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace gr::pcpm {
namespace {

template <class T>
constexpr T kImpossible = sizeof(T) == 1 ? -2 * kNarrowLimit
                                         : -2 * (kChannelLimit + kExtrinsicLimit);
/// Shorter windows are run repeatedly, so that what a boundary knows travels this far.
constexpr int kLeastSteps = 24;

/// The order of the states counts for more than how far the others are behind the best.
template <class T, class Other>
void rescale(const siso::Boundaries<Other>& from, float ratio, siso::Boundaries<T>& to)
{
    const float most = sizeof(T) == 1 ? kNarrowLimit : kChannelLimit + kExtrinsicLimit;
    for (int column = 0; column <= kColumns; ++column) {
        const int best = std::max<int>({0, from[0][column], from[1][column], from[2][column]});
        const auto behind = [&](int metric) {
            return int(std::min(float(best - metric) * ratio, most));
        };
        for (int s = 0; s < 3; ++s)
            to[s][column] = T(behind(0) - behind(from[s][column]));
    }
}

} // namespace

template <class T>
Siso<T>::Siso(siso::Role role, int steps) : d_scratch(size_t(steps) * 3 * kColumns)
{
    d_job.role = role;
    d_job.steps = steps;
    d_job.rows = role == siso::Role::outer ? steps / 2 * 3 : steps;
    d_staged.resize(role == siso::Role::alone ? 0 : size_t(d_job.rows) * 2 * kColumns);
    reset();
}

template <class T>
void Siso<T>::connect(const siso::Ports<T>& ports)
{
    d_job.ports = ports;
    d_job.scratch = d_scratch.data();
    d_job.staged = d_staged.data();
}

template <class T>
void Siso<T>::pass_channel(const siso::Ports<T>& ports)
{
    connect(ports);
    siso::route_channel(d_job);
}

template <class T>
void Siso<T>::reset()
{
    d_job.alpha = d_job.beta = d_job.early_alpha = d_job.early_beta = {};
    d_sure = false;
    for (int s = 0; s < 3; ++s)
        d_job.alpha[s][0] = d_job.beta[s][kColumns] = kImpossible<T>;
}

template <class T>
template <class Other>
void Siso<T>::take_over(const Siso<Other>& other, float ratio)
{
    rescale(other.d_job.early_alpha, ratio, d_job.early_alpha);
    rescale(other.d_job.early_beta, ratio, d_job.early_beta);
    d_sure = other.d_sure;
}

template <class T>
void Siso<T>::set_end_metrics(const std::array<int, 4>& metrics)
{
    for (int s = 0; s < 3; ++s)
        d_job.beta[s][kColumns] = T(metrics[s + 1] - metrics[0]);
}

template <class T>
double Siso<T>::doubtful_bits() const
{
    return std::accumulate(d_job.doubt.begin(), d_job.doubt.end(), 0) / double(kDoubtful);
}

template <class T>
Decoder::Progress Siso<T>::run(const siso::Ports<T>& ports, float units_per_nat)
{
    connect(ports);
    for (int covered = 0; covered < kLeastSteps; covered += d_job.steps)
        siso::run(d_job);
    return progress_at(float(d_job.margin) / units_per_nat, d_job.flipped, d_sure);
}

template class Siso<int16_t>;
template class Siso<int8_t>;
template void Siso<int16_t>::take_over(const Siso<int8_t>&, float);
template void Siso<int8_t>::take_over(const Siso<int16_t>&, float);

} // namespace gr::pcpm
