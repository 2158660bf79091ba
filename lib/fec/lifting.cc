// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/lifting.h"
#include "common/splitmix.h"

#include <array>

namespace gr::pcpm {
namespace {

/// A cycle harms the more, the shorter it is and the fewer other checks its bits have. So each
/// column on it has a cost, and its harm halves with each unit of their sum, up to this.
constexpr int kMostCycleCost = 14, kMostCountedDegree = 3;

class Lifter
{
public:
    Lifter(ParityChecks& checks, int columns)
        : d_checks(checks), d_columns(columns), d_costs(columns), d_harm(checks.z),
          d_members(checks.rows.size()), d_shifts(checks.rows.size()),
          d_worthwhile(kMostCycleCost + 1), d_random(checks.z)
    {
        for (int row = 0; row < int(checks.rows.size()); ++row)
            for (const auto& [column, shift] : checks.rows[row])
                note(row, column, shift);
    }

    /// By the columns' degrees in so many of these rows.
    void set_costs(const std::vector<uint64_t>& rows, int count)
    {
        for (size_t column = 0; column < d_costs.size(); ++column) {
            const auto has = [column](uint64_t row) { return row >> column & 1; };
            d_costs[column] = 1 + std::min(int(std::count_if(&rows[0], &rows[0] + count, has)),
                                           kMostCountedDegree);
        }
    }

    void add_edge(int row, int column)
    {
        const int z = d_checks.z;
        std::fill(d_harm.begin(), d_harm.end(), 0);
        d_row = row;
        find_worthwhile();
        walk(column, -1, 0, kMostCycleCost - d_costs[column]);
        // The search starts anywhere, since equal shifts would give light code words.
        const auto start = d_harm.begin() + d_random.below(z);
        const int64_t least = *std::min_element(d_harm.begin(), d_harm.end());
        const auto later = std::find(start, d_harm.end(), least);
        const auto shift =
            int((later != d_harm.end() ? later : std::find(d_harm.begin(), start, least)) -
                d_harm.begin());
        d_checks.rows[row].push_back({column, shift});
        note(row, column, shift);
    }

private:
    struct Entry {
        int row, shift;
    };

    /// Bit \p at of this column was reached from \p from_row; the walk began at bit 0.
    void walk(int column, int from_row, int at, int left)
    {
        const int z = d_checks.z;
        const auto minus = [z](int a, int b) { return a - b + (a < b ? z : 0); };
        for (const auto& [row, shift] : d_columns[column]) {
            if (row == from_row)
                continue;
            const int back = minus(shift, at); // minus the check
            if (row == d_row)
                d_harm[back] += int64_t(1) << left;
            for (uint64_t next = d_members[row] & d_worthwhile[left] & ~(uint64_t(1) << column);
                 next; next &= next - 1) {
                const int to = __builtin_ctzll(next);
                walk(to, row, minus(d_shifts[row][to], back), left - d_costs[to]);
            }
        }
    }

    /// By what is left of the cost: the columns from which a walk can still end in d_row.
    void find_worthwhile()
    {
        for (int left = 0; left <= kMostCycleCost; ++left) {
            d_worthwhile[left] = 0;
            for (size_t column = 0; column < d_costs.size(); ++column) {
                const int rest = left - d_costs[column];
                const auto leads_on = [&](const Entry& entry) {
                    return entry.row == d_row || (d_members[entry.row] & d_worthwhile[rest]);
                };
                if (rest >= 0 &&
                    std::any_of(d_columns[column].begin(), d_columns[column].end(), leads_on))
                    d_worthwhile[left] |= uint64_t(1) << column;
            }
        }
    }

    void note(int row, int column, int shift)
    {
        d_columns[column].push_back({row, shift});
        d_members[row] |= uint64_t(1) << column;
        d_shifts[row][column] = shift;
    }

    ParityChecks& d_checks;
    std::vector<std::vector<Entry>> d_columns;
    std::vector<int> d_costs;
    std::vector<int64_t> d_harm;               // by shift of the new edge
    std::vector<uint64_t> d_members;           // by row: a bit for each of its columns
    std::vector<std::array<int, 64>> d_shifts; // by row and column
    std::vector<uint64_t> d_worthwhile;
    int d_row = 0;
    SplitMix d_random;
};

} // namespace

ParityChecks lift(const std::vector<uint64_t>& rows, int information, int core, int z)
{
    const int count = int(rows.size());
    ParityChecks checks{z, information, information + count};
    checks.core_rows = core;
    checks.rows.resize(count);
    checks.add_staircase(core);
    Lifter lifter(checks, information + core);
    for (int row = 0; row < count; ++row) {
        lifter.set_costs(rows, std::max(row + 1, core));
        for (int column = 0; column < information + (row < core ? 0 : core); ++column)
            if (rows[row] >> column & 1)
                lifter.add_edge(row, column);
    }
    for (int row = core; row < count; ++row)
        checks.rows[row].push_back({information + row, 0});
    return checks;
}

} // namespace gr::pcpm
