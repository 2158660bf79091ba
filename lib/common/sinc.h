// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

#include <cmath>

namespace gr::pcpm {

/// The interpolation kernel sin(pi t) / (pi t), under a Kaiser window that ends at +-\p reach.
/// What it lets through beyond its transition is 72 dB down; that is 2.2 / reach wide.
inline double windowed_sinc(double t, double reach)
{
    constexpr double beta = 7;
    const double inside = 1 - t * t / (reach * reach);
    if (inside <= 0)
        return 0;
    const double window =
        std::cyl_bessel_i(0, beta * std::sqrt(inside)) / std::cyl_bessel_i(0, beta);
    return t == 0 ? 1 : window * std::sin(kPi * t) / (kPi * t);
}

} // namespace gr::pcpm
