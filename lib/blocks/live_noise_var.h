// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cpm/noise_estimate.h"

#include <atomic>

namespace gr::pcpm {

/// A noise variance, or none, that another thread may set while a block works.
class LiveNoiseVar
{
public:
    explicit LiveNoiseVar(std::optional<double> value) { set(value); }

    void set(std::optional<double> value)
    {
        if (value)
            check_noise_var(*value);
        d_value = value.value_or(-1);
    }
    std::optional<double> get() const
    {
        const double value = d_value;
        return value < 0 ? std::nullopt : std::optional(value);
    }

private:
    std::atomic<double> d_value{-1};
};

} // namespace gr::pcpm
