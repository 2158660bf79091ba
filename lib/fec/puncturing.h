// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::pcpm {

// The encoder's response repeats 110, so parity bits whose positions are equal modulo 3 all miss
// the same inputs. A short run of them gives short checks, which start the iterations sooner; a
// long one gives light code words.

inline int even_position(int i, int total, int count)
{
    return int((2 * int64_t(i) + 1) * total / (2 * int64_t(count)));
}

/// \p count of the positions 0 to total - 1, evenly spaced, but with runs cut to \p longest_run.
inline std::vector<int> keep_evenly(int total, int count, int longest_run)
{
    std::vector<int> kept(count);
    for (int i = 0, run = 0; i < count; ++i) {
        kept[i] = even_position(i, total, count);
        run = i > 0 && (kept[i] - kept[i - 1]) % 3 == 0 ? run + 1 : 1;
        if (run > longest_run) {
            --kept[i];
            run = 1;
        }
    }
    return kept;
}

/// Nearly evenly spaced, in runs of exactly \p run. Needs total >= 4 count.
inline std::vector<int> keep_in_runs(int total, int count, int run)
{
    std::vector<int> kept(count);
    for (int i = 0; i < count; ++i) {
        const int even = even_position(i, total, count);
        kept[i] = even - (even + 2 * (i / run)) % 3;
    }
    return kept;
}

} // namespace gr::pcpm
