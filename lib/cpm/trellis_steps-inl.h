// SPDX-License-Identifier: GPL-3.0-or-later
// One step of BCJR in the probability domain, where an edge costs a multiply-add and nothing is
// approximated but the range of a float. Compiled once for each Highway target.
#if defined(PCPM_TRELLIS_STEPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef PCPM_TRELLIS_STEPS_INL_H
#undef PCPM_TRELLIS_STEPS_INL_H
#else
#define PCPM_TRELLIS_STEPS_INL_H
#endif

#include "common/vector_math-inl.h"
#include "cpm/demod_tables.h"

HWY_BEFORE_NAMESPACE();
namespace gr::pcpm::HWY_NAMESPACE {

// With gamma within 2^83 of 1, alpha * gamma stays above 2^-125 and its product with beta below
// 2^125. Sums of smaller products start from least(), so nothing is subnormal and slow. The floor,
// 2^-60 of the sum, limits LLRs to about 60 ln 2 = 41.
inline constexpr float kStateSum = 0x1p19f, kStateFloor = 0x1p-41f, kLeastProduct = 0x1p-125f;

/// A column is one step's alpha or beta: a vector for each state, then M scales. Scaling waits
/// until a state is read, which saves a pass. In butterflies a state has a label, state % M, and
/// alpha's scale for that label includes its prior; otherwise only the first scale counts.
template <class D, int m, bool Prior>
class TrellisSteps
{
    using V = hn::Vec<D>;
    static constexpr size_t N = hn::MaxLanes(D());
    static constexpr int M = 1 << m;

public:
    using Labels = V[M];

    explicit TrellisSteps(const DemodTables& tables)
        : d_source(tables.source.data()), d_next(tables.next.data()),
          d_incoming(tables.incoming.data()), d_twin_label(tables.twin_label.data()),
          d_states(tables.trellis->states), d_stored_rows(tables.stored_branches / M)
    {
    }

    /// Applies the scales, which become 1.
    template <bool ByLabel>
    HWY_INLINE void settle(float* column) const
    {
        const V first = scale(column, 0);
        for (size_t s = 0; s < d_states; ++s)
            hn::Store(read(column, s, ByLabel ? scale(column, s % M) : first), d, column + s * N);
        for (int l = 0; l < M; ++l)
            hn::Store(hn::Set(d, 1.0f), d, column + (d_states + l) * N);
    }

    HWY_INLINE V scale(const float* column, size_t label) const
    {
        return hn::Load(d, column + (d_states + label) * N);
    }

    /// Returns the scale that the step's sum needs. The next step waits for it, so it is handed on
    /// as \p first, in a register.
    HWY_INLINE V forward_butterflies(const float* HWY_RESTRICT g, const Labels& prior, V first,
                                     const float* HWY_RESTRICT now, float* HWY_RESTRICT then) const
    {
        V sum = hn::Zero(d);
        for (size_t row = 0; row < d_stored_rows; row += M) {
            const V own = forward_butterfly<false>(g, row, first, now, then);
            sum = row ? hn::Add(sum, own) : own;
            if (d_stored_rows < d_states)
                sum = hn::Add(sum, forward_butterfly<true>(g, row, first, now, then));
        }
        const V factor = set_scale(then, sum);
        for (int l = 0; Prior && l < M; ++l)
            hn::Store(hn::MulAdd(factor, prior[l], least()), d, then + (d_states + l) * N);
        return factor;
    }

    /// \p alpha is of the same time as \p then. Adds each label's extrinsic probability to \p
    /// label. Takes the scale of \p then and returns that of \p now.
    template <bool Output>
    HWY_INLINE V backward_butterflies(const float* HWY_RESTRICT g, const Labels& prior, V factor,
                                      const float* alpha, const float* HWY_RESTRICT then,
                                      float* HWY_RESTRICT now, Labels& label) const
    {
        V sum = hn::Zero(d);
        for (size_t row = 0; row < d_stored_rows; row += M) {
            const V own =
                backward_butterfly<Output, false>(g, row, prior, factor, alpha, then, now, label);
            sum = row ? hn::Add(sum, own) : own;
            if (d_stored_rows < d_states)
                sum = hn::Add(sum, backward_butterfly<Output, true>(g, row, prior, factor, alpha,
                                                                    then, now, label));
        }
        return set_scale(now, sum);
    }

    /// For any trellis; its columns are always settled.
    HWY_INLINE V forward_edges(const float* HWY_RESTRICT g, const Labels& prior,
                               const float* HWY_RESTRICT now, float* HWY_RESTRICT then) const
    {
        V sum = hn::Zero(d);
        for (size_t s = 0; s < d_states; ++s) {
            V total = least();
            for (int i = 0; i < M; ++i) {
                const size_t branch = d_incoming[s * M + i];
                V weight = hn::Load(d, g + branch * N);
                if (Prior)
                    weight = hn::MulAdd(weight, prior[branch % M], least());
                total = hn::MulAdd(hn::Load(d, now + branch / M * N), weight, total);
            }
            hn::Store(total, d, then + s * N);
            sum = hn::Add(sum, total);
        }
        const V factor = set_scale(then, sum);
        settle<false>(then);
        return factor;
    }

    /// \p alpha is of the same time as \p now.
    template <bool Output>
    HWY_INLINE void backward_edges(const float* HWY_RESTRICT g, const Labels& prior,
                                   const float* alpha, const float* HWY_RESTRICT then,
                                   float* HWY_RESTRICT now, Labels& label) const
    {
        V sum = hn::Zero(d);
        for (size_t s = 0; s < d_states; ++s, g += M * N) {
            V total = least();
            for (int l = 0; l < M; ++l) {
                const V path =
                    hn::Mul(hn::Load(d, g + l * N), hn::Load(d, then + d_next[s * M + l] * N));
                total = Prior ? hn::MulAdd(path, prior[l], total) : hn::Add(total, path);
                if (Output)
                    label[l] = hn::MulAdd(hn::Load(d, alpha + s * N), path, label[l]);
            }
            hn::Store(total, d, now + s * N);
            sum = hn::Add(sum, total);
        }
        set_scale(now, sum);
        settle<false>(now);
    }

    /// Writes each branch's posterior weight and returns their sum.
    HWY_INLINE V weigh(const float* g, const Labels& prior, const float* alpha, const float* beta,
                       float* HWY_RESTRICT weight) const
    {
        const V factor = scale(beta, 0);
        V sum = hn::Zero(d);
        const auto weigh_rows = [&](size_t first, size_t end, const auto& gamma) HWY_ATTR {
            for (size_t row = first, branch = first * M; row < end; ++row) {
                const size_t s = d_source[row];
                const V a = read(alpha, s, scale(alpha, Prior ? s % M : 0));
                V w[M];
                for (int l = 0; l < M; ++l, ++branch) {
                    w[l] = hn::MulAdd(hn::Mul(a, gamma(row - first, l)),
                                      read(beta, d_next[branch], factor), least());
                    if (Prior)
                        w[l] = hn::MulAdd(w[l], prior[l], least());
                    hn::Store(w[l], d, weight + branch * N);
                }
                sum = hn::Add(sum, total_of(w));
            }
        };
        weigh_rows(0, d_stored_rows, Likelihoods<false>(g, d_twin_label, 0));
        for (size_t row = d_stored_rows; row < d_states; row += M)
            weigh_rows(row, row + M, Likelihoods<true>(g, d_twin_label, row - d_stored_rows));
        return sum;
    }

private:
    /// Of the stored butterfly that begins at \p row, or of its twin.
    template <bool Twin>
    struct Likelihoods {
        HWY_INLINE Likelihoods(const float* g, const int* twin_label, size_t row)
        {
            for (size_t l = 0; l < M; ++l)
                first_row[l] = g + (row * M + (Twin ? twin_label[row + l] : l)) * N;
        }
        HWY_INLINE V operator()(size_t i, size_t label) const
        {
            const V stored = hn::Load(D(), first_row[label] + i * M * N);
            return Twin ? reciprocal(D(), stored) : stored;
        }

        const float* first_row[M];
    };

    /// These two return the sum of the metrics that they write.
    template <bool Twin>
    HWY_INLINE V forward_butterfly(const float* HWY_RESTRICT g, size_t stored_row, V first,
                                   const float* HWY_RESTRICT now, float* HWY_RESTRICT then) const
    {
        const size_t row = stored_row + (Twin ? d_stored_rows : 0);
        const Likelihoods<Twin> gamma(g, d_twin_label, stored_row);
        // Two chains of sums: in a small trellis, the next step waits for this one.
        constexpr int chains = M == 4 ? 2 : 1;
        V into[M], other[M];
#pragma GCC unroll 8
        for (int i = 0; i < M; ++i) {
            const size_t s = d_source[row + i];
            const V a = read(now, s, Prior ? scale(now, s % M) : first);
            for (int l = 0; l < M; ++l) {
                V& sum = i % chains ? other[l] : into[l];
                sum = i < chains ? hn::Mul(a, gamma(i, l)) : hn::MulAdd(a, gamma(i, l), sum);
            }
        }
        for (int l = 0; chains > 1 && l < M; ++l)
            into[l] = hn::Add(into[l], other[l]);
        for (int l = 0; l < M; ++l)
            hn::Store(into[l], d, then + (row + l) * N);
        return total_of(into);
    }

    template <bool Output, bool Twin>
    HWY_INLINE V backward_butterfly(const float* HWY_RESTRICT g, size_t stored_row,
                                    const Labels& prior, V factor, const float* alpha,
                                    const float* HWY_RESTRICT then, float* HWY_RESTRICT now,
                                    Labels& label) const
    {
        const size_t row = stored_row + (Twin ? d_stored_rows : 0);
        const Likelihoods<Twin> gamma(g, d_twin_label, stored_row);
        V b[M], from[M];
        for (int l = 0; l < M; ++l) {
            b[l] = read(then, row + l, factor);
            if (Output)
                label[l] = hn::MulAdd(hn::Load(d, alpha + (row + l) * N), b[l], label[l]);
            if (Prior)
                b[l] = hn::MulAdd(b[l], prior[l], hn::Set(d, kStateFloor));
        }
#pragma GCC unroll 8
        for (int i = 0; i < M; ++i) {
            from[i] = hn::Mul(b[0], gamma(i, 0));
            for (int l = 1; l < M; ++l)
                from[i] = hn::MulAdd(b[l], gamma(i, l), from[i]);
            hn::Store(from[i], d, now + d_source[row + i] * N);
        }
        return total_of(from);
    }

    HWY_INLINE V least() const { return hn::Set(d, kLeastProduct); }

    HWY_INLINE V read(const float* column, size_t state, V factor) const
    {
        return hn::MulAdd(hn::Load(d, column + state * N), factor, hn::Set(d, kStateFloor));
    }
    HWY_INLINE V set_scale(float* column, V sum) const
    {
        const V factor = hn::Mul(reciprocal(d, sum), hn::Set(d, kStateSum));
        hn::Store(factor, d, column + d_states * N);
        return factor;
    }

    template <int Count = M>
    static HWY_INLINE V total_of(const V* terms)
    {
        if constexpr (Count == 1)
            return terms[0];
        else
            return hn::Add(total_of<Count / 2>(terms), total_of<Count / 2>(terms + Count / 2));
    }

    const D d{};
    const int *const d_source, *const d_next, *const d_incoming, *const d_twin_label;
    const size_t d_states, d_stored_rows;
};

} // namespace gr::pcpm::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif
