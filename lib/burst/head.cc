// SPDX-License-Identifier: GPL-3.0-or-later
#include "burst/head.h"
#include "burst/header_code.h"
#include "common/numeric.h"
#include "fec/flex_ldpc.h"

#include <algorithm>

namespace gr::pcpm {
namespace {

constexpr uint64_t kKnownSeed = 0x4B000000, kFlexSeed = 0x4C000000;
constexpr int kPreambleBits = 160, kLeastPreamble = 56, kPilotBits = 32, kLeastKnown = 8;

/// Of version 3. A burst's load is the information in a symbol that its channel must offer, in
/// 1/180 bit. It tells the Es/N0 that the head must bear.
struct FlexHead {
    int seeds[2]; ///< for m = 2 and 3; of thousands, they give the lowest side lobes and mean
    int preamble, header_symbols, length_bits, known_in_pilot, first_run;
    int least_load;
    /// Longer packets take the next head, which costs them some 0.2 dB: bits over the squared load.
    int most_bits;
    double least_esn0_db;
};
constexpr FlexHead kFlexHeads[] = {
    {{1104, 1171}, 18, 24, 9, 6, 160, 272, 1800, -1},
    {{22549, 20599}, 30, 40, 11, 9, 190, 194, 3500, -4},
    {{41220, 40820}, 72, 68, 12, 12, 330, 140, 6000, -5},
    {{60624, 60359}, 112, 144, 16, 14, 600, 0, 0, -7},
};

BurstHead flex_head(const FlexHead& row, int m)
{
    BurstHead head{
        kFlexSeed + row.seeds[m - 2], row.preamble,       kFlexRateBits + row.length_bits,
        m * row.header_symbols,       row.known_in_pilot, row.first_run};
    head.with_pilot = row.preamble < kLeastPreamble;
    // Other data have about one dimension a symbol, and match by x with a chance of (1 -
    // x)^symbols.
    const auto match_at = [symbols = row.preamble + head.with_pilot * row.known_in_pilot](
                              double nats) { return float(1 - std::exp(-nats / symbols)); };
    head.likely_match = match_at(12.5);
    head.sure_match = match_at(22);
    head.noise_nats = 10.5; // a false alarm costs only some 10 microseconds
    head.least_esn0_db = row.least_esn0_db;
    return head;
}

} // namespace

std::vector<BurstHead> heads_of(const Link& link)
{
    const CpmParams& c = link.cpm().params();
    if (link.burst_version() == 3) {
        std::vector<BurstHead> heads;
        for (const FlexHead& head : kFlexHeads)
            heads.push_back(flex_head(head, c.m));
        return heads;
    }
    const bool second = link.burst_version() == 2;
    const int copies = !second ? 1 : c.m == 1 ? 3 : 2;
    const int unknown = ceil_div(c.p - 1, (1 << c.m) - 1) + c.L - 1;
    BurstHead head{kKnownSeed, std::max(kLeastPreamble, kPreambleBits / c.m), HeaderCode::kBits,
                   copies * HeaderCode::kCodedBits,
                   std::max(kPilotBits / c.m - unknown, kLeastKnown)};
    head.least_match =
        second ? 0.07f : 0.12f; // at the lowest rate's threshold: 0.2 or more in version 1
    head.under_noise = second;
    return {head};
}

size_t head_for(const Link& link, const Header& header)
{
    if (link.burst_version() < 3)
        return 0;
    // A short word needs more than its rate, by the normal approximation some 4 / sqrt(k) of it.
    const int64_t k = 8 * (header.length + kFlexAddedBytes), rate = link.cpm().m() * header.rate;
    // With m = 3 a header is harder to read at one load, so that counts as 2.5.
    const int64_t load = header.rate * (link.cpm().m() + 2) * (isqrt(k) + 4) / (2 * isqrt(k));
    const auto suits = [&](const FlexHead& head) {
        return header.length >> head.length_bits == 0 && load >= head.least_load &&
               k * kFlexRateSteps * kFlexRateSteps < head.most_bits * rate * rate;
    };
    return size_t(std::find_if(kFlexHeads, std::end(kFlexHeads) - 1, suits) - kFlexHeads);
}

} // namespace gr::pcpm
