// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstddef>
#include <deque>
#include <numeric>
#include <vector>

namespace gr::pcpm {

/// Goes from \p x towards the minimum of a convex function, with at most so many \p calls of its
/// gradient. It is L-BFGS (Nocedal, 1980), whose line search needs only slopes since they never
/// fall.
template <class Gradient>
std::vector<double> minimise_convex(std::vector<double> x, int calls, const Gradient& gradient_at)
{
    using Vector = std::vector<double>;
    const auto dot = [](const Vector& a, const Vector& b) {
        return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    const auto plus = [](Vector a, double factor, const Vector& b) {
        for (size_t i = 0; i < a.size(); ++i)
            a[i] += factor * b[i];
        return a;
    };
    struct Step {
        Vector moved, changed; // x, and the gradient
        double curvature, share;
    };
    std::deque<Step> steps; // the latest first
    const Vector zero(x.size());
    Vector gradient = gradient_at(x);
    double scale = 1, length = 1, descent = 0;
    while (--calls > 0) {
        Vector way = plus(zero, -1, gradient);
        for (Step& step : steps) {
            step.share = dot(step.moved, way) / step.curvature;
            way = plus(std::move(way), -step.share, step.changed);
        }
        way = plus(zero, scale, way);
        for (auto step = steps.rbegin(); step != steps.rend(); ++step)
            way = plus(way, step->share - dot(step->changed, way) / step->curvature, step->moved);
        way = plus(zero, length, way);

        const Vector there = gradient_at(plus(x, 1, way));
        const double before = dot(gradient, way), after = dot(there, way);
        if (!(before < 1e-5 * descent && after > before)) // nothing is left to gain
            break;
        if (after > -0.5 * before) { // far beyond the lowest point on this line
            length *= before / (before - after);
            continue;
        }
        const Step& step =
            steps.emplace_front(Step{way, plus(there, -1, gradient), after - before});
        scale = step.curvature / dot(step.changed, step.changed);
        length = 1;
        descent += before;
        x = plus(std::move(x), 1, way);
        gradient = there;
    }
    return x;
}

} // namespace gr::pcpm
