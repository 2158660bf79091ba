// SPDX-License-Identifier: GPL-3.0-or-later
#include "cpm/precoder.h"
#include "cpm/trellis.h"

namespace gr::pcpm {

bool names_a_precoder(const std::string& mapping)
{
    return mapping == "ternary" || mapping == "ternary-differential" || mapping == "ccsds";
}

Precoder::Precoder(const CpmParams& params) : labels(1 << params.m), levels(labels)
{
    const auto tabulate = [this](int state_count, int level_count, const auto& step) {
        states = state_count;
        levels = level_count;
        for (int branch = 0; branch < states * labels; ++branch) {
            const std::pair<int, int> taken = step(branch / labels, branch % labels);
            symbol_of.push_back(uint8_t(taken.first));
            next.push_back(uint8_t(taken.second));
        }
    };
    // Bit 0 of a state is the parity of the time k, where that counts. With d = 2 bit - 1:
    if (params.mapping == "ternary") { // a = (-1)^(k + 1) d[k - 1] (d[k] - d[k - 2]) / 2
        tabulate(8, 3, [](int state, int bit) {
            const int odd = state & 1, last = state >> 1 & 1, before = state >> 2;
            return std::pair(1 + (odd == last ? 1 : -1) * (bit - before),
                             (1 - odd) | bit << 1 | last << 2);
        });
    } else if (params.mapping == "ternary-differential") { // both steps reduce to this
        tabulate(2, 3, [](int last, int bit) { return std::pair(2 - bit - last, bit); });
    } else if (params.mapping == "ccsds") { // a = (-1)^k d[k] d[k - 1], from d = 1
        idle = 1;
        tabulate(4, 2, [](int state, int bit) {
            const int odd = state & 1, last_was_0 = state >> 1;
            return std::pair(bit ^ last_was_0 ^ odd, (1 - odd) | (1 - bit) << 1);
        });
    } else {
        tabulate(1, labels, [&params](int, int label) {
            return std::pair(params.mapping == "gray" ? gray_inverse(label) : label, 0);
        });
    }
}

} // namespace gr::pcpm
