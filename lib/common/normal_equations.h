// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <cmath>

namespace gr::pcpm {

/// Least squares in N unknowns.
template <size_t N>
struct NormalEquations {
    using Vector = std::array<double, N>;

    void add(const Vector& x, double y, double weight = 1)
    {
        for (size_t i = 0; i < N; ++i) {
            right[i] += weight * x[i] * y;
            for (size_t j = 0; j <= i; ++j)
                matrix[i][j] += weight * x[i] * x[j];
        }
    }

    /// By Cholesky, with the first \p count unknowns. One that nothing tells comes out as 0.
    Vector solve(Vector x, size_t count = N) const
    {
        std::array<Vector, N> factor = matrix;
        for (size_t i = 0; i < count; ++i) {
            for (size_t j = 0; j <= i; ++j) {
                double rest = factor[i][j];
                for (size_t k = 0; k < j; ++k)
                    rest -= factor[i][k] * factor[j][k];
                factor[i][j] = j < i                         ? rest / factor[j][j]
                               : rest > 1e-12 * matrix[i][i] ? std::sqrt(rest)
                                                             : 1e100;
            }
            for (size_t k = 0; k < i; ++k)
                x[i] -= factor[i][k] * x[k];
            x[i] /= factor[i][i];
        }
        for (size_t i = N; i-- > 0;) {
            x[i] = i < count ? x[i] / factor[i][i] : 0;
            for (size_t k = 0; k < i; ++k)
                x[k] -= factor[i][k] * x[i];
        }
        return x;
    }

    /// Of one unknown, if each equation's error has a variance of 1 over its weight.
    double variance(size_t i, size_t count = N) const
    {
        Vector unit{};
        unit[i] = 1;
        const double found = solve(unit, count)[i];
        return found > 1e-100 ? found : 1e100;
    }

    std::array<Vector, N> matrix{}; ///< its lower half
    Vector right{};
};

} // namespace gr::pcpm
