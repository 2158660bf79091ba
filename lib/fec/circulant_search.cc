// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/circulant_search.h"
#include "common/numeric.h"
#include "fec/ldpc_kernel.h"

#include <numeric>

namespace gr::pcpm {
namespace {

constexpr int kLooseChecks = 32; // in a row, if there are no circulants
constexpr int kLeastCirculant = 4;
/// Fetching a loose bit and putting it back takes as long as so many lanes of the kernel.
constexpr int kLooseCost = 8;

/// An order of a matrix's checks and columns, cut into groups of z.
struct Arrangement {
    Arrangement(int size, int n, int count) : z(size), check_at(count), column_at(n)
    {
        std::iota(check_at.begin(), check_at.end(), 0);
        std::iota(column_at.begin(), column_at.end(), 0);
    }

    /// As DVB's codes have it: a group is every q-th check, or every q-th of as many last columns.
    void spread()
    {
        const int count = int(check_at.size()), first = int(column_at.size()) - count;
        for (int at = 0; at < count; ++at) {
            check_at[at] = at / z + at % z * (count / z);
            column_at[first + at] = first + check_at[at];
        }
    }

    int z;
    std::vector<int> check_at, column_at;
};

/// Without the loose bits.
ParityChecks circulants_in(const CheckLists& checks, const Arrangement& order)
{
    const int z = order.z, n = int(order.column_at.size()), count = int(checks.size());
    ParityChecks found{z, 0, ceil_div(n, z)};
    found.sent.resize(n);
    for (int at = 0; at < n; ++at)
        found.sent[order.column_at[at]] = at;
    found.rows.resize(ceil_div(count, z));
    for (int row = 0; row < count / z; ++row)
        for (const int first : checks[order.check_at[row * z]]) {
            const int column = found.sent[first] / z, shift = found.sent[first] % z;
            bool whole = column < n / z;
            for (int i = 1; whole && i < z; ++i) {
                const std::vector<int>& check = checks[order.check_at[row * z + i]];
                whole = std::binary_search(check.begin(), check.end(),
                                           order.column_at[column * z + (i + shift) % z]);
            }
            if (whole)
                found.rows[row].push_back({column, shift});
        }
    return found;
}

int64_t cost_of(const CheckLists& checks, const Arrangement& order)
{
    const ParityChecks found = circulants_in(checks, order);
    std::vector<size_t> degrees(found.rows.size());
    for (size_t at = 0; at < checks.size(); ++at)
        degrees[at / order.z] = std::max(degrees[at / order.z], checks[order.check_at[at]].size());
    int64_t cost = 0;
    for (size_t row = 0; row < degrees.size(); ++row)
        cost += int64_t(degrees[row] * ldpc_padded(order.z) +
                        (degrees[row] - found.rows[row].size()) * kLooseCost * order.z);
    return cost;
}

/// Checks of one degree go together. Neighbours go apart, since they often share a bit, and within
/// a row no check hears of another.
Arrangement by_degree(int n, const CheckLists& checks)
{
    Arrangement order(kLooseChecks, n, int(checks.size()));
    const int rows = ceil_div(int(checks.size()), kLooseChecks);
    std::stable_sort(order.check_at.begin(), order.check_at.end(), [&](int a, int b) {
        return std::pair(checks[b].size(), a % rows) < std::pair(checks[a].size(), b % rows);
    });
    return order;
}

void add_loose_bits(const CheckLists& checks, const Arrangement& order, ParityChecks& found)
{
    const int z = order.z;
    found.loose.resize(found.rows.size());
    std::vector<int> covered_in(size_t(found.columns) * z, -1);
    for (int at = 0; at < int(checks.size()); ++at) {
        for (const auto& [column, shift] : found.rows[at / z])
            covered_in[column * z + (at + shift) % z] = at;
        std::vector<int>& loose = found.loose[at / z];
        size_t next = at % z;
        for (const int column : checks[order.check_at[at]])
            if (const int bit = found.sent[column]; covered_in[bit] != at) {
                loose.resize(std::max(loose.size(), (next / z + 1) * z), -1);
                loose[next] = bit;
                next += z;
            }
    }
}

} // namespace

ParityChecks find_circulants(int n, const CheckLists& checks)
{
    const int count = int(checks.size());
    Arrangement best = by_degree(n, checks);
    int64_t least = cost_of(checks, best);
    const auto consider = [&](const Arrangement& order) {
        if (const int64_t cost = cost_of(checks, order); cost < least) {
            least = cost;
            best = order;
        }
    };
    for (int z = kLeastCirculant; z <= std::min(n, count); ++z)
        if (n % z == 0) {
            Arrangement order(z, n, count);
            consider(order);
            if (count % z == 0 && count < n) {
                order.spread();
                consider(order);
            }
        }
    ParityChecks found = circulants_in(checks, best);
    add_loose_bits(checks, best, found);
    return found;
}

} // namespace gr::pcpm
