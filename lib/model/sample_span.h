// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>

namespace gr::pcpm {

struct SampleSpan {
    int64_t first, end;
};

} // namespace gr::pcpm
