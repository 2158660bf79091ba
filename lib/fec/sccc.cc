// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/splitmix.h"
#include "fec/limits.h"
#include "fec/puncturing.h"
#include "fec/sccc_layout.h"

#include <algorithm>
#include <numeric>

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

/// The information bits, some tail bits, then outer and inner parity.
std::vector<int> choose_cells(const Sccc::Layout& layout, int n)
{
    const OuterGrid& grid = layout.grid;
    const int k = grid.k, tail = layout.tail_cell();
    std::vector<int> cells(k);
    for (int t = 0; t < k; ++t)
        cells[t] = grid.systematic_cell(t);

    const int tails[] = {
        tail, tail + 1, tail + 2, tail + 3, grid.systematic_cell(k), grid.systematic_cell(k + 1)};
    cells.insert(cells.end(), tails, tails + std::min(6, (n - k) / 8));

    // The share and the runs were chosen by simulation. Runs gain about 0.1 dB above rate 0.7 and
    // lose below it; one must stay shorter than the interleaver's spread, which is grid.rows.
    const int parity = n - int(cells.size()), outer_total = ceil_div(k + kTailSteps, 2);
    const int outer = std::min(outer_total, parity * 43 / 100), inner = parity - outer;
    const int run = 10 * k > 7 * n ? std::min(12, 2 * inner / (3 * kColumns)) : 1;
    for (int i : keep_evenly(outer_total, outer, 1))
        cells.push_back(grid.parity_cell(2 * i));
    for (int i :
         run > 1 ? keep_in_runs(grid.cells(), inner, run) : keep_evenly(grid.cells(), inner, 1))
        cells.push_back(grid.cells() + i % grid.rows * kColumns + i / grid.rows);
    return cells;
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

Sccc::Layout::Layout(int k, int n)
    : grid(k, true), interleaver(grid.rows), sent(n), to_inner(grid.rows), to_outer(grid.rows)
{
    // The demodulator errs in bursts; a golden-ratio stride parts the bits that are sent together.
    const std::vector<int> cells = choose_cells(*this, n);
    int64_t stride = int64_t(n) * 618034 / 1000000;
    while (std::gcd<int64_t>(stride, n) != 1)
        ++stride;
    std::vector<int> bit_in(this->cells(), -1);
    for (int i = 0; i < n; ++i)
        bit_in[sent[i] = cells[i * stride % n]] = i;
    for (int cell = 0; cell < this->cells(); ++cell)
        if (bit_in[cell] >= 0)
            by_cell.emplace_back(cell, bit_in[cell]);

    for (int row = 0; row < grid.rows; ++row) {
        const int place = interleaver.place[row], turn = interleaver.turn[row];
        to_inner[row] = {place, (kColumns - turn) % kColumns};
        to_outer[place] = {row, turn};
    }
}

Sccc::Sccc(int k, double rate)
    : Code(k, checked_length(k, rate, kMinScccRate)),
      d_layout(std::make_shared<const Layout>(k, n()))
{
}

void Sccc::encode(const uint8_t* bits, uint8_t* coded) const
{
    const Layout& layout = *d_layout;
    const int rows = layout.grid.rows;
    thread_local std::vector<uint8_t> scratch;
    scratch.assign(layout.cells(), 0);
    uint8_t* cell = scratch.data();
    layout.grid.encode(bits, cell);

    Rsc inner;
    uint8_t* parity = cell + layout.grid.cells();
    const Route* routes = layout.to_outer.data();
    for (int column = 0; column < kColumns; ++column)
        for (int row = 0; row < rows; ++row)
            parity[row * kColumns + column] = inner.step(cell[routes[row].cell_of(column)]);
    for (uint8_t* tail = cell + layout.tail_cell(); tail != cell + layout.cells(); tail += 2) {
        tail[0] = inner.tail_bit();
        tail[1] = inner.step(tail[0]);
    }
    std::transform(layout.sent.begin(), layout.sent.end(), coded,
                   [cell](int at) { return cell[at]; });
}

} // namespace gr::pcpm
