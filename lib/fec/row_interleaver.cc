// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/row_interleaver.h"
#include "common/splitmix.h"

#include <algorithm>
#include <cstdlib>

namespace gr::pcpm {
namespace {

/// The outer code's lightest words fit within this many bits.
constexpr int kReach = 20;
constexpr int kSweeps = 8, kTries = 24;

/// By how much the row's outer neighbours fall short of being a column apart in the inner code.
/// At high rates few inner parity bits are sent, and a light word must span many to gain weight.
int64_t crowding(const RowInterleaver& map, int row)
{
    const int rows = int(map.place.size()), size = rows * kColumns,
              reach = std::min(kReach, rows - 1);
    const int own = map.position(row);
    int64_t total = 0;
    for (int index = row - reach; index <= row + reach; ++index) {
        // position(index), without its divisions
        const int carry = index < 0 ? -1 : index >= rows, near = index - carry * rows;
        const int apart =
            std::abs(((carry + map.turn[near]) & (kColumns - 1)) * rows + map.place[near] - own);
        const int64_t shortfall = std::max(0, rows - std::min(apart, size - apart));
        total += index == row ? 0 : shortfall * shortfall;
    }
    return total;
}

} // namespace

int RowInterleaver::position(int index) const
{
    const int rows = int(place.size()), row = index % rows;
    return (index / rows + turn[row]) % kColumns * rows + place[row];
}

RowInterleaver::RowInterleaver(int rows) : turn(rows)
{
    SplitMix random(rows);
    place = random.permutation(rows);
    for (int& columns : turn)
        columns = random.below(kColumns);

    for (int sweep = 0; sweep < kSweeps; ++sweep)
        for (int row = 0; row < rows; ++row)
            for (int tries = 0; tries < kTries && crowding(*this, row) > 0; ++tries) {
                const int partner = random.below(rows), old_turn = turn[row];
                const int64_t before = crowding(*this, row) + crowding(*this, partner);
                std::swap(place[row], place[partner]);
                turn[row] = random.below(kColumns);
                if (crowding(*this, row) + crowding(*this, partner) > before) {
                    std::swap(place[row], place[partner]);
                    turn[row] = old_turn;
                }
            }
}

} // namespace gr::pcpm
