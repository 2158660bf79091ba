// SPDX-License-Identifier: GPL-3.0-or-later
// No product is fused with a sum here, and no sum depends on the vector width, so that every
// processor gives the same bits.
#include "burst/header_trellis.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "burst/header_trellis.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "common/vector_math-inl.h"

#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {
namespace {

using namespace header_trellis;
using D = hn::CappedTag<float, 16>;
using V = hn::Vec<D>;
constexpr D d;
constexpr int N = int(hn::MaxLanes(d));
/// Of the likeliest state. Two such, or one and a likelihood, have a product that is a normal
/// float.
constexpr float kFloor = 0x1p-60f;

/// By output and butterfly: half, with the sign of that bit on the edge from i to 2 i.
alignas(64) constexpr auto kHalves = [] {
    std::array<std::array<float, kButterflies>, 4> halves{};
    for (int j = 0; j < 4; ++j)
        for (unsigned i = 0; i < kButterflies; ++i)
            halves[j][i] = outputs(2 * i) >> j & 1 ? 0.5f : -0.5f;
    return halves;
}();

HWY_INLINE void weigh(const float* llr, float* same, float* other)
{
    for (int i = 0; i < kButterflies; i += N) {
        V octaves = hn::Zero(d);
        for (int j = 0; j < 4; ++j)
            octaves = hn::Add(
                octaves, hn::Mul(hn::Set(d, llr[j] * kOctavesPerNat), hn::Load(d, &kHalves[j][i])));
        const V bias = hn::Set(d, kRoughExpBias);
        hn::Store(rough_exp2_biased(d, hn::Add(bias, octaves)), d, same + i);
        hn::Store(rough_exp2_biased(d, hn::Sub(bias, octaves)), d, other + i);
    }
}

HWY_INLINE V weighed(V a, V first, V b, V second)
{
    return hn::Add(hn::Mul(a, first), hn::Mul(b, second));
}

HWY_INLINE void normalise(float* states, V most)
{
    const V scale = hn::Div(hn::Set(d, 1.0f), hn::MaxOfLanes(d, most));
    for (int i = 0; i < kStates; i += N)
        hn::Store(hn::Max(hn::Mul(hn::Load(d, states + i), scale), hn::Set(d, kFloor)), d,
                  states + i);
}

HWY_INLINE void forward(Sweep& s, int t)
{
    V most = hn::Zero(d);
    for (int i = 0; i < kButterflies; i += N) {
        const V same = hn::Load(d, &s.same[t][i]), other = hn::Load(d, &s.other[t][i]);
        const V low = hn::Load(d, &s.alpha[t][i]),
                high = hn::Load(d, &s.alpha[t][i + kButterflies]);
        const V zero = weighed(low, same, high, other);
        const V one = weighed(low, other, high, same);
        hn::StoreInterleaved2(zero, one, d, &s.alpha[t + 1][2 * i]);
        most = hn::Max(most, hn::Max(zero, one));
    }
    normalise(s.alpha[t + 1].data(), most);
}

HWY_INLINE void backward(Sweep& s, int t)
{
    V most = hn::Zero(d), zero = most, one = most;
    for (int i = 0; i < kButterflies; i += N) {
        const V same = hn::Load(d, &s.same[t][i]), other = hn::Load(d, &s.other[t][i]);
        hn::LoadInterleaved2(d, &s.beta[t + 1][2 * i], zero, one);
        const V low = weighed(zero, same, one, other);
        const V high = weighed(zero, other, one, same);
        hn::Store(low, d, &s.beta[t][i]);
        hn::Store(high, d, &s.beta[t][i + kButterflies]);
        most = hn::Max(most, hn::Max(low, high));
    }
    normalise(s.beta[t].data(), most);
}

/// A state's lowest bit is its newest input.
HWY_INLINE float input_llr(const float* alpha, const float* beta)
{
    float sums[8] = {};
    for (int i = 0; i < kStates; i += 8)
#pragma GCC unroll 1 // as a loop it is vectorised
        for (int j = 0; j < 8; ++j)
            sums[j] += alpha[i + j] * beta[i + j];
    const float zero = sums[0] + sums[2] + (sums[4] + sums[6]);
    const float one = sums[1] + sums[3] + (sums[5] + sums[7]);
    return float(std::log(double(one) / zero));
}

} // namespace

void sweep_header(const float* llr, header_trellis::Ends ends, header_trellis::Sweep& s)
{
    constexpr int steps = HeaderCode::kSteps;
    for (int t = 0; t < steps; ++t)
        weigh(llr + 4 * t, s.same[t].data(), s.other[t].data());
    s.alpha[0].fill(ends == header_trellis::Ends::open ? 1 : 0);
    s.alpha[0][0] = 1;
    s.beta[steps] = s.alpha[0];
    for (int t = 0; t < steps; ++t) {
        forward(s, t);
        backward(s, steps - 1 - t);
    }
    for (int t = 0; t < HeaderCode::kBits; ++t)
        s.posterior[t] = input_llr(s.alpha[t + 1].data(), s.beta[t + 1].data());
}

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::pcpm {

HWY_EXPORT(sweep_header);

std::array<float, 4> header_trellis::output_llrs(const Sweep& sweep, int t)
{
    static constexpr auto words = [] {
        std::array<unsigned, kButterflies> all{};
        for (unsigned i = 0; i < kButterflies; ++i)
            all[i] = outputs(2 * i);
        return all;
    }();
    std::array<double, 16> by_word{};
    for (int i = 0; i < kButterflies; ++i) {
        const double a0 = sweep.alpha[t][i], a1 = sweep.alpha[t][i + kButterflies];
        const double b0 = sweep.beta[t + 1][2 * i], b1 = sweep.beta[t + 1][2 * i + 1];
        by_word[words[i]] += (a0 * b0 + a1 * b1) * sweep.same[t][i];
        by_word[15 - words[i]] += (a0 * b1 + a1 * b0) * sweep.other[t][i];
    }
    std::array<float, 4> llrs;
    for (int j = 0; j < 4; ++j) {
        double side[] = {1e-300, 1e-300};
        for (int word = 0; word < 16; ++word)
            side[word >> j & 1] += by_word[word];
        llrs[j] = float(std::log(side[1] / side[0]));
    }
    return llrs;
}

void header_trellis::run(const float* llr, Ends ends, Sweep& sweep)
{
    HWY_DYNAMIC_DISPATCH(sweep_header)(llr, ends, sweep);
}

} // namespace gr::pcpm
#endif
