// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/grid.h"
#include "common/check.h"
#include "fec/limits.h"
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

/// Packing the signs of eight rows vectorises, and then each store writes eight bits in order.
template <class T>
void read_signs(const T* posterior, int steps, int k, uint8_t* bits)
{
    std::array<std::make_unsigned_t<T>, kColumns> packed[kMaxK / kColumns / 8 + 1];
    for (int first = 0; first < steps; first += 8) {
        std::array<std::make_unsigned_t<T>, kColumns> signs{};
        for (int row = std::min(first + 8, steps) - 1; row >= first; --row)
            for (int column = 0; column < kColumns; ++column)
                signs[column] = 2 * signs[column] + (posterior[row * kColumns + column] > 0);
        packed[first / 8] = signs;
    }
    for (int t = 0, column = 0; t < k; t += steps, ++column) {
        const int count = std::min(steps, k - t), whole = count / 8;
        for (int i = 0; i < whole; ++i)
            std::memcpy(bits + t + 8 * i, kUnpacked[packed[i][column]].data(), 8);
        if (count % 8)
            std::memcpy(bits + t + 8 * whole, kUnpacked[packed[whole][column]].data(), count % 8);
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

template <class T>
void OuterGrid::read(const T* posterior, float units_per_nat, uint8_t* bits, float* llr) const
{
    if (bits)
        read_signs(posterior, steps, k, bits);
    for (int t = 0, column = 0; llr && t < k; t += steps, ++column)
        for (int step = 0, count = std::min(steps, k - t); step < count; ++step)
            llr[t + step] = float(posterior[step * kColumns + column]) / units_per_nat;
}

template void OuterGrid::read(const int16_t*, float, uint8_t*, float*) const;
template void OuterGrid::read(const int8_t*, float, uint8_t*, float*) const;

} // namespace gr::pcpm
