// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/grid.h"
#include "common/check.h"
#include "fec/siso.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace gr::pcpm {
namespace {

/// Each byte's bits, one to a byte, the least significant first.
constexpr auto kUnpacked = [] {
    std::array<std::array<uint8_t, 8>, 256> table{};
    for (int byte = 0; byte < 256; ++byte)
        for (int i = 0; i < 8; ++i)
            table[byte][i] = byte >> i & 1;
    return table;
}();

/// Eight rows at a time: packing their signs vectorises, and a column then takes one store.
void read_signs(const int16_t* posterior, int steps, int k, uint8_t* bits)
{
    for (int first = 0; first < steps; first += 8) {
        const int rows = std::min(8, steps - first);
        std::array<uint16_t, kColumns> packed{};
        for (int row = first + rows - 1; row >= first; --row)
            for (int column = 0; column < kColumns; ++column)
                packed[column] = 2 * packed[column] + (posterior[row * kColumns + column] > 0);
        for (int t = first, column = 0; t < k; t += steps, ++column)
            if (const int count = std::min(rows, k - t); count == 8) // a fixed size is one store
                std::memcpy(bits + t, kUnpacked[packed[column]].data(), 8);
            else
                std::memcpy(bits + t, kUnpacked[packed[column]].data(), count);
    }
}

} // namespace

void OuterGrid::encode(const uint8_t* bits, uint8_t* cell) const
{
    require_bits(bits, k);
    const OuterGrid grid = *this; // a local, because stores to bytes may alias any member
    Rsc rsc;
    for (int t = 0, column = 0; t < grid.k + kTailSteps; ++column)
        for (int step = 0; step < grid.steps && t < grid.k + kTailSteps; ++step, ++t) {
            uint8_t* at = cell + grid.row_of(step) * kColumns + column;
            const uint8_t bit = t < grid.k ? bits[t] : rsc.tail_bit(), parity = rsc.step(bit);
            at[0] = bit;
            if (grid.has_parity(step))
                at[kColumns] = parity;
        }
}

void OuterGrid::mark_padding(int16_t* cell) const
{
    for (int t = k + kTailSteps; t < steps * kColumns; ++t) {
        cell[systematic_cell(t)] = -kChannelLimit;
        if (has_parity(t))
            cell[parity_cell(t)] = -kChannelLimit;
    }
}

void OuterGrid::read(const int16_t* posterior, uint8_t* bits, float* llr) const
{
    if (bits)
        read_signs(posterior, steps, k, bits);
    for (int t = 0, column = 0; llr && t < k; t += steps, ++column)
        for (int step = 0, count = std::min(steps, k - t); step < count; ++step)
            llr[t + step] = float(posterior[step * kColumns + column]) / kUnitsPerNat;
}

} // namespace gr::pcpm
