// SPDX-License-Identifier: GPL-3.0-or-later
#include "fec/grid.h"
#include "common/check.h"
#include "fec/siso.h"

#include <algorithm>

namespace gr::pcpm {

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
    for (int t = 0, column = 0; t < k; t += steps, ++column) {
        const int count = std::min(steps, k - t);
        for (int step = 0; bits && step < count; ++step)
            bits[t + step] = posterior[step * kColumns + column] > 0;
        for (int step = 0; llr && step < count; ++step)
            llr[t + step] = float(posterior[step * kColumns + column]) / kUnitsPerNat;
    }
}

} // namespace gr::pcpm
