// SPDX-License-Identifier: GPL-3.0-or-later
// From the branches' probabilities back to samples; compiled once for each Highway target.
#if defined(PCPM_MEAN_WAVEFORM_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_MEAN_WAVEFORM_INL_H
#undef PCPM_MEAN_WAVEFORM_INL_H
#else
#define PCPM_MEAN_WAVEFORM_INL_H
#endif

#include "cpm/lanes-inl.h"
#include "cpm/tilt-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

/// The posterior mean of a tile's samples, as a sum of pulses.
template <class D>
class MeanWaveform
{
    using V = hn::Vec<D>;
    using Complex = LaneComplex<D>;
    static constexpr size_t N = hn::MaxLanes(D());

public:
    HWY_NOINLINE MeanWaveform(const DemodTables& tables, const DemodTile& tile,
                              const DemodScratch& at)
        : d_tables(tables), t(*tables.trellis), d_tile(tile), d_tilt(tables, tile),
          d_mean(tile.scratch + at.mean * N)
    {
        if (tile.mean)
            std::fill_n(d_mean, (at.prior - at.mean) * N, 0.0f);
    }

    /// Adds the step's pulses, by the branches' weights times \p scale.
    HWY_NOINLINE void add(int step, const float* weight, V scale) const
    {
        float* out = d_mean + size_t(step) * 2 * d_sps * N;
        const int taps = d_tables.pulses.symbols * d_sps;
        const Complex turned = d_tilt.after(step, scale);
        const int* branch = d_tables.branch_of.data();
        for (int pair = 0; pair < t.words / 2; ++pair) {
            Complex sums[2] = {{hn::Zero(d), hn::Zero(d)}, {hn::Zero(d), hn::Zero(d)}};
            for (const Sample& turn : d_tables.turns)
                for (Complex& sum : sums) {
                    V w = hn::Load(d, weight + *branch++ * N);
                    if (d_tables.antipodal)
                        w = hn::Sub(w, hn::Load(d, weight + *branch++ * N));
                    sum = {hn::MulAdd(w, hn::Set(d, turn.real()), sum.re),
                           hn::MulAdd(w, hn::Set(d, turn.imag()), sum.im)};
                }
            const Complex word = sums[0].times(turned), complement = sums[1].times(turned);
            const V sum_re = hn::Add(word.re, complement.re),
                    sum_im = hn::Add(word.im, complement.im);
            const V gap_re = hn::Sub(word.re, complement.re),
                    gap_im = hn::Sub(word.im, complement.im);
            const Sample* own = &d_tables.pulses.taps[size_t(pair) * taps];
            for (int k = 0; k < taps; ++k) {
                const V c = hn::Set(d, own[k].real()), s = hn::Set(d, own[k].imag());
                float* at = out + 2 * k * N;
                hn::Store(hn::NegMulAdd(gap_im, s, hn::MulAdd(sum_re, c, hn::Load(d, at))), d, at);
                hn::Store(hn::MulAdd(gap_re, s, hn::MulAdd(sum_im, c, hn::Load(d, at + N))), d,
                          at + N);
            }
        }
    }

    /// A window's last pulses reach into the next.
    HWY_NOINLINE void deliver() const
    {
        const size_t floats = size_t(d_tile.width) * 2 * d_sps,
                     beyond = size_t(d_tables.pulses.symbols - 1) * 2 * d_sps;
        float* out = reinterpret_cast<float*>(d_tile.mean);
        from_lanes(d, d_mean, floats, out);
        std::fill_n(out + N * floats, beyond, 0.0f);
        for (size_t lane = 0; lane < N; ++lane)
            for (size_t i = 0; i < beyond; ++i)
                out[(lane + 1) * floats + i] += d_mean[(floats + i) * N + lane];
    }

private:
    const D d{};
    const DemodTables& d_tables;
    const Trellis& t;
    const DemodTile& d_tile;
    const int d_sps = t.params.sps;
    const Tilt<D> d_tilt;
    float* const d_mean;
};

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
