// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"

namespace gr::pcpm {

/// The 4-state recursive systematic encoder: feedback 7, forward 5.
struct Rsc {
    /// Returns the parity bit.
    uint8_t step(uint8_t bit)
    {
        const unsigned parity = bit ^ newer, fed_back = parity ^ older;
        older = newer;
        newer = fed_back;
        return uint8_t(parity);
    }
    /// Two steps with this input reach state 0.
    uint8_t tail_bit() const { return uint8_t(newer ^ older); }
    int state() const { return int(2 * newer + older); }

    unsigned newer = 0, older = 0;
};

inline constexpr int kTailSteps = 2;

/// A code word is laid out in this many columns, each a decoding window in its own vector lane.
/// The number is part of the waveform; it does not depend on the CPU.
inline constexpr int kColumns = 32;

/// Where a row goes: column c of row `row` gets its column (c + turn) % kColumns.
struct Route {
    int row, turn;

    int cell_of(int column) const { return row * kColumns + ((column - turn) & (kColumns - 1)); }
};

/// The terminated outer code on the grid: step t is in column t / steps. After the tail come zeros,
/// which are known and never sent. A cell is row * kColumns + column.
struct OuterGrid {
    /// \p punctured drops the parity of odd steps (pattern 1110).
    OuterGrid(int info_bits, bool punctured)
        : k(info_bits), halved(punctured), steps(2 * ceil_div(k + kTailSteps, 2 * kColumns)),
          rows(halved ? steps / 2 * 3 : steps * 2)
    {
    }

    int row_of(int step) const { return halved ? step + (step + 1) / 2 : 2 * step; }
    bool has_parity(int t) const { return !halved || t % 2 == 0; }
    int systematic_cell(int t) const { return row_of(t % steps) * kColumns + t / steps; }
    int parity_cell(int t) const { return systematic_cell(t) + kColumns; }
    int cells() const { return rows * kColumns; }

    /// Fills \p cell, which must hold zeros.
    void encode(const uint8_t* bits, uint8_t* cell) const;
    /// Sets the LLRs of the zeros after the tail.
    void mark_padding(int16_t* cell) const;
    /// From the information bits' fixed-point LLRs, \p steps rows of them; either may be null.
    template <class T>
    void read(const T* posterior, float units_per_nat, uint8_t* bits, float* llr) const;

    int k;
    bool halved;
    int steps, rows;
};

} // namespace gr::pcpm
