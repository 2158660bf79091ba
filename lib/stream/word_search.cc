// SPDX-License-Identifier: GPL-3.0-or-later
#include "stream/word_search.h"
#include "common/numeric.h"

#include <cmath>

namespace gr::pcpm {
namespace {

/// Without an instruction for it, the library's would be a call.
int ones_in(uint64_t x)
{
    x -= x >> 1 & 0x5555555555555555;
    x = (x & 0x3333333333333333) + (x >> 2 & 0x3333333333333333);
    return int(((x + (x >> 4)) & 0x0F0F0F0F0F0F0F0F) * 0x0101010101010101 >> 56);
}

} // namespace

WordSearch::WordSearch(std::vector<uint8_t> word, int m, std::vector<Inversion> inversions,
                       int most_errors, bool any_bit)
    : d_word(std::move(word)), d_m(m), d_skews(any_bit ? m : 1), d_head(std::min(bits(), 64)),
      d_most_errors(most_errors), d_inversions(std::move(inversions))
{
    for (int skew = 0; skew < d_skews; ++skew)
        for (Inversion inversion : d_inversions) {
            uint64_t& head = d_heads.emplace_back();
            for (int bit = 0; bit < d_head; ++bit)
                head = head << 1 | (d_word[bit] != inverts(inversion, skew + bit));
        }
}

std::optional<WordSearch::Match> WordSearch::next(const float* llr, int64_t places) const
{
    const uint64_t mask = ~uint64_t(0) >> (64 - d_head);
    uint64_t recent = 0;
    const float* coming = llr;
    for (int64_t place = 0; place < places; ++place) {
        const uint64_t* head = d_heads.data();
        for (int skew = 0; skew < d_skews; ++skew) {
            for (const float* end = llr + place * d_m + skew + d_head; coming < end; ++coming)
                recent = recent << 1 | (*coming > 0);
            for (const uint64_t* end = head + d_inversions.size(); head < end; ++head)
                if (ones_in((recent ^ *head) & mask) <= d_most_errors &&
                    llr[place * d_m + d_head / 2] != 0) {
                    Match match = at(llr + place * d_m);
                    match.symbol = place;
                    return match;
                }
        }
    }
    return std::nullopt;
}

WordSearch::Match WordSearch::at(const float* llr) const
{
    Match best = at(llr, 0);
    for (int skew = 1; skew < d_skews; ++skew)
        if (const Match other = at(llr + skew, skew); other.wrong_share < best.wrong_share)
            best = other;
    return best;
}

/// Here \p llr starts with the word.
WordSearch::Match WordSearch::at(const float* llr, int skew) const
{
    Match best{0, skew, 0, 0, 2, 0};
    float total = 1e-20f, most_evidence = 0;
    for (size_t bit = 0; bit < d_word.size(); ++bit) {
        total += std::abs(llr[bit]);
        most_evidence += float(kLn2) - std::log1p(std::exp(-std::abs(llr[bit])));
    }
    for (Inversion inversion : d_inversions) {
        int errors = 0;
        float wrong = 0;
        for (int bit = 0; bit < int(d_word.size()); ++bit) {
            const float agreeing =
                d_word[bit] != inverts(inversion, skew + bit) ? llr[bit] : -llr[bit];
            errors += agreeing <= 0;
            wrong += std::max(-agreeing, 0.0f);
        }
        if (wrong / total < best.wrong_share)
            best = {0, skew, inversion, errors, wrong / total, most_evidence - wrong};
    }
    return best;
}

bool WordSearch::convincing(const Match& match) const
{
    const int bits = int(d_word.size());
    const int however_sure = bits < 23 ? 0 : std::max(1, (bits - 28) / 5);
    return match.errors <= however_sure ||
           (match.errors <= most_sync_errors(bits) &&
            match.wrong_share < std::min(0.0022f * float(bits - 16), 0.1f));
}

} // namespace gr::pcpm
