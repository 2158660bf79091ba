// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Loops over samples that the compiler will not vectorise by itself. VOLK has some of them, but its
// sums depend on the arrays' alignment, and so would depend on how a stream was cut.
#include <algorithm>
#include <complex>
#include <cstddef>

namespace gr::pcpm {

/// Samples, and real weights for them that are each given twice in a row.
struct WeightedSpan {
    const std::complex<float>* samples;
    const float* doubled;
};

/// For each of \p count spans of one \p length, the sum of its samples times their weights.
void weighted_sums(const WeightedSpan* spans, size_t length, size_t count,
                   std::complex<float>* out);

inline std::complex<float> weighted_sum(const std::complex<float>* x, const float* doubled,
                                        size_t count)
{
    const WeightedSpan span{x, doubled};
    std::complex<float> sum;
    weighted_sums(&span, count, 1, &sum);
    return sum;
}

/// The sum of a[i] * conj(b[i]).
std::complex<float> inner_product(const std::complex<float>* a, const std::complex<float>* b,
                                  size_t count);

/// out[j] is the inner product of \p a with \p b delayed by j * step, for j below \p lags.
void lagged_products(const std::complex<float>* a, const std::complex<float>* b, size_t count,
                     size_t step, size_t lags, std::complex<float>* out);

inline float energy_of(const std::complex<float>* x, size_t count)
{
    return inner_product(x, x, count).real();
}

/// The energy of each of \p count cells, whose \p size in samples is a multiple of 4.
void cell_energies(const std::complex<float>* x, size_t size, size_t count, float* out);

std::complex<float> mean_of(const std::complex<float>* x, size_t count);

/// out[i] is the sum of in[i + k] * taps[k]; \p out is apart from \p in.
void convolve(const std::complex<float>* in, const float* taps, size_t tap_count, size_t count,
              std::complex<float>* out);

/// out[i] = a[i] * b[i] * scale; \p out is apart from both.
void multiply(const std::complex<float>* a, const std::complex<float>* b, float scale, size_t count,
              std::complex<float>* out);

/// The same with conj(b[i]).
void multiply_conjugates(const std::complex<float>* a, const std::complex<float>* b, float scale,
                         size_t count, std::complex<float>* out);

/// out[i] += in[i] * gain; the two are apart.
void add_scaled(const std::complex<float>* in, std::complex<float> gain, size_t count,
                std::complex<float>* out);

/// Where |x[i]|^2 * scale[i] exceeds best[i], it replaces that, and tags[i] becomes \p tag.
void keep_best(const std::complex<float>* x, const float* scale, size_t count, float tag,
               float* best, float* tags);

/// Of t, t^3 and t^5 in arctan(t) / 2 pi, for t from 0 to 1.
inline constexpr float kArctangent[] = {0.158416f, -0.045945f, 0.012627f};

/// The angle in cycles, within 2e-4; many times as fast as std::arg.
inline float phase_cycles(std::complex<float> z)
{
    const float x = std::abs(z.real()), y = std::abs(z.imag());
    const float t = std::min(x, y) / (std::max(x, y) + 1e-30f), tt = t * t;
    const float octant = t * (kArctangent[0] + tt * (kArctangent[1] + tt * kArctangent[2]));
    const float quadrant = y > x ? 0.25f - octant : octant;
    return std::copysign(z.real() < 0 ? 0.5f - quadrant : quadrant, z.imag());
}

void phase_cycles(const std::complex<float>* x, size_t count, float* out);

/// out[i] = in[i] * exp(j 2 pi turns[i]); \p out may be \p in.
void rotate(const std::complex<float>* in, const float* turns, size_t count,
            std::complex<float>* out);

/// out[i] = in[i] * exp(j 2 pi (first + i * step)); \p out may be \p in.
void rotate(const std::complex<float>* in, double first, double step, size_t count,
            std::complex<float>* out);

/// Real and imaginary parts that are NaN, or not within +-\p limit, become 0.
void copy_usable(const std::complex<float>* in, size_t count, float limit,
                 std::complex<float>* out);

} // namespace gr::pcpm
