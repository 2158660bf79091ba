// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/sparse_encoder.h"
#include "common/check.h"

#include <algorithm>
#include <queue>

namespace gr::pcpm {
namespace {

/// Solving takes gap^3 / 128 operations.
constexpr size_t kMostGap = 16384;

bool has_bit(const std::vector<uint64_t>& bits, size_t i) { return bits[i / 64] >> i % 64 & 1; }
void flip_bit(std::vector<uint64_t>& bits, size_t i) { bits[i / 64] ^= uint64_t(1) << i % 64; }

void add_bits(const std::vector<uint64_t>& bits, std::vector<uint64_t>& sum)
{
    std::transform(bits.begin(), bits.end(), sum.begin(), sum.begin(), std::bit_xor<>());
}

uint8_t parity_of(const std::vector<int>& check, const uint8_t* word)
{
    uint8_t sum = 0;
    for (const int column : check)
        sum ^= word[column];
    return sum;
}

} // namespace

SparseEncoder::SparseEncoder(int n, const CheckLists& checks, const std::vector<int>& information)
    : d_n(n)
{
    std::vector<bool> parity(n, true);
    for (const int column : information)
        parity[column] = false;
    if (information.empty())
        std::fill_n(parity.begin(), std::max(n - int(checks.size()), 0), false);
    triangulate(checks, parity);
    // A saved code names its columns. Its gap may then differ a little, and it must still open.
    require(d_gap.size() <= kMostGap * (information.empty() ? 1 : 2),
            "the matrix is too dense to encode: ", d_gap.size(),
            " of its checks must be solved together, and the limit is ", kMostGap);
    solve_gap(checks, parity);
    require(information.empty() || information == d_information,
            "the checks do not leave just the information's columns free: it has ",
            information.size(), ", and they leave ", d_information.size(),
            information.size() == d_information.size() ? " others" : "");
}

/// It takes the check with the fewest unknown bits. The lightest of them follows from that check,
/// and the others are left to the gap.
void SparseEncoder::triangulate(const CheckLists& checks, std::vector<bool> unknown)
{
    std::vector<std::vector<int>> checks_of(d_n);
    std::vector<int> open(checks.size());
    using Entry = std::pair<int, int>; // unknown bits, check
    std::priority_queue<Entry, std::vector<Entry>, std::greater<>> queue;
    for (int check = 0; check < int(checks.size()); ++check) {
        for (const int column : checks[check])
            if (unknown[column]) {
                checks_of[column].push_back(check);
                ++open[check];
            }
        queue.emplace(open[check], check);
    }
    while (!queue.empty()) {
        const auto [count, check] = queue.top();
        queue.pop();
        if (count != open[check])
            continue;
        open[check] = -1;
        int lightest = -1;
        for (const int column : checks[check]) {
            if (!unknown[column])
                continue;
            unknown[column] = false;
            if (lightest < 0 || checks_of[column].size() <= checks_of[lightest].size())
                lightest = column;
            for (const int other : checks_of[column])
                if (open[other] > 0)
                    queue.emplace(--open[other], other);
        }
        if (lightest < 0)
            d_gap.push_back(check);
        else
            d_steps.push_back({check, lightest});
    }
}

void SparseEncoder::reduce(Bits& fails, Bits& used) const
{
    used.assign(d_levers.size() / 64 + 1, 0);
    for (size_t i = 0; i < d_levers.size(); ++i)
        if (has_bit(fails, d_levers[i].lead)) {
            add_bits(d_levers[i].fails, fails);
            flip_bit(used, i);
        }
}

void SparseEncoder::solve_gap(const CheckLists& checks, const std::vector<bool>& wanted)
{
    // By column: the gap's checks that a one there fails, once the steps have passed it on.
    std::vector<Bits> fails(d_n, Bits(d_gap.size() / 64 + 1));
    for (size_t i = 0; i < d_gap.size(); ++i)
        for (const int column : checks[d_gap[i]])
            flip_bit(fails[column], i);
    std::vector<bool> free(d_n, true);
    for (auto step = d_steps.rbegin(); step != d_steps.rend(); ++step) {
        free[step->column] = false;
        for (const int column : checks[step->check])
            if (column != step->column)
                add_bits(fails[step->column], fails[column]);
    }
    Bits used;
    for (const bool preferred : {true, false})
        for (int column = d_n - 1; column >= 0 && d_levers.size() < d_gap.size(); --column) {
            if (!free[column] || wanted[column] != preferred)
                continue;
            Bits& own = fails[column];
            reduce(own, used);
            const auto first = std::find_if(own.begin(), own.end(), [](uint64_t x) { return x; });
            if (first == own.end())
                continue;
            const size_t lead = 64 * (first - own.begin()) + __builtin_ctzll(*first);
            d_levers.push_back({column, lead, std::move(own), used});
            free[column] = false;
        }
    for (int column = 0; column < d_n; ++column)
        if (free[column])
            d_information.push_back(column);
}

void SparseEncoder::encode(const CheckLists& checks, const uint8_t* bits, uint8_t* word) const
{
    const auto take_steps = [&] {
        for (const auto& [check, column] : d_steps)
            word[column] ^= parity_of(checks[check], word);
    };
    std::fill_n(word, d_n, 0);
    for (const int column : d_information)
        word[column] = *bits++;
    take_steps();
    if (d_levers.empty())
        return;
    thread_local Bits fails, used;
    fails.assign(d_gap.size() / 64 + 1, 0);
    for (size_t i = 0; i < d_gap.size(); ++i)
        if (parity_of(checks[d_gap[i]], word))
            flip_bit(fails, i);
    reduce(fails, used);
    for (size_t i = d_levers.size(); i-- > 0;)
        if (has_bit(used, i)) {
            word[d_levers[i].column] = 1;
            add_bits(d_levers[i].earlier, used);
        }
    take_steps();
}

} // namespace gr::pcpm
