// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/light_bits.h"
#include "common/numeric.h"
#include "common/splitmix.h"

#include <array>

namespace gr::pcpm {
namespace {

constexpr int kSpread = 24; // bits
constexpr int kMostTries = 32;

/// By bit: its two checks, or its one twice; -1 if it has more.
std::vector<std::array<int, 2>> checks_of_light_bits(const ParityChecks& checks)
{
    const int z = checks.z;
    std::vector<std::vector<std::pair<int, int>>> columns(checks.columns);
    for (int row = 0; row < int(checks.rows.size()); ++row)
        for (const auto& [column, shift] : checks.rows[row])
            columns[column].emplace_back(row, shift);
    std::vector<std::array<int, 2>> found;
    for (const auto& column : columns)
        for (int i = 0; i < z; ++i) {
            const auto check = [&](const std::pair<int, int>& circulant) {
                return column.size() > 2 ? -1 : circulant.first * z + wrap(i - circulant.second, z);
            };
            found.push_back({check(column.front()), check(column.back())});
        }
    return found;
}

} // namespace

void spread_light_bits(ParityChecks& checks)
{
    const std::vector<std::array<int, 2>> own = checks_of_light_bits(checks);
    std::vector<std::vector<int>> joined(checks.rows.size() * checks.z);
    for (const auto& [first, second] : own)
        if (first >= 0) {
            joined[first].push_back(second);
            joined[second].push_back(first);
        }

    std::vector<int>& sent = checks.sent;
    const int n = int(sent.size());
    std::vector<int> busy_until(joined.size());
    SplitMix random(n + 1);
    for (int i = 0; i < n; ++i) {
        const auto too_near = [&] {
            const auto [first, second] = own[sent[i]];
            return first >= 0 && std::max(busy_until[first], busy_until[second]) > i;
        };
        for (int tries = 0; tries < kMostTries && too_near(); ++tries)
            std::swap(sent[i], sent[i + random.below(n - i)]);
        for (const int check : own[sent[i]])
            if (check >= 0) {
                busy_until[check] = i + kSpread;
                for (const int other : joined[check])
                    busy_until[other] = i + kSpread;
            }
    }
}

} // namespace gr::pcpm
