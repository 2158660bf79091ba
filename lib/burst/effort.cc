// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/effort.h"

#include <atomic>

namespace gr::pcpm {
namespace {

constexpr auto kNever = EffortClock::time_point::max();
std::atomic<EffortClock::time_point> last_deadline{kNever};

} // namespace

void set_last_deadline(Deadline deadline) { last_deadline = deadline.value_or(kNever); }

bool is_past(Deadline own)
{
    const auto first = std::min(own.value_or(kNever), last_deadline.load());
    return first != kNever && EffortClock::now() > first;
}

} // namespace gr::pcpm
