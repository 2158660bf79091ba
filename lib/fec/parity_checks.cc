// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/parity_checks.h"

namespace gr::pcpm {

int ParityChecks::edges() const
{
    size_t ones = 0;
    for (const auto& row : rows)
        ones += row.size() * z;
    for (const auto& bits : loose)
        ones += bits.size() - std::count(bits.begin(), bits.end(), -1);
    return int(ones);
}

void ParityChecks::add_staircase(int count)
{
    const int first = information_columns;
    // The sum of all its rows leaves only the first parity column, unshifted.
    rows[0].push_back({first, 1 % z});
    rows[count / 2].push_back({first, 0});
    rows[count - 1].push_back({first, 1 % z});
    for (int row = 0; row + 1 < count; ++row) {
        rows[row].push_back({first + 1 + row, 0});
        rows[row + 1].push_back({first + 1 + row, 0});
    }
}

void ParityChecks::encode(int staircase, uint8_t* word, uint8_t* coded) const
{
    const int first = information_columns;
    for (int row = 0; row < staircase; ++row)
        add_row(row, first, word, word + first * z);
    for (int next = staircase ? 1 : 0; next < int(rows.size()); ++next)
        add_row(next < staircase ? next - 1 : next, first + next, word, word + (first + next) * z);
    std::transform(sent.begin(), sent.end(), coded, [word](int at) { return word[at]; });
}

} // namespace gr::pcpm
