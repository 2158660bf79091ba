// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pcpm/code.h>

#include <algorithm>

namespace gr::pcpm {

inline constexpr int kMaxColumnDegree = 16;

/// A quasi-cyclic parity-check matrix, whose first columns are the information. Check i of a row
/// holds bit (i + shift) mod z of each of the row's circulants.
struct ParityChecks {
    struct Circulant {
        int column, shift;
    };
    int z = 0, information_columns = 0, columns = 0;
    std::vector<std::vector<Circulant>> rows;
    std::vector<int> sent; ///< column * z + i of each transmitted bit
    /// Iterations running in which all checks must hold. A code with light words settles on a wrong
    /// one now and then, which the demodulator's next passes overturn.
    int confirmations = 1;
    int shortened = 0; ///< the last so many information bits are 0, and not sent
    /// If not 0, a word is settled once these first rows are. Each later row only adds a parity
    /// bit.
    int core_rows = 0;
    /// Optional, by row: its bits that follow no circulant, in lists of z with -1 for none.
    std::vector<std::vector<int>> loose;
    std::vector<int> information; ///< its bits, if they are not those of the first columns

    /// The ones in the matrix.
    int edges() const;

    /// Adds a row's circulants in columns before \p end, applied to \p word, to the z bits of \p
    /// sum.
    void add_row(int row, int end, const uint8_t* word, uint8_t* sum) const
    {
        for (const auto& [column, shift] : rows[row]) {
            const uint8_t* bits = word + column * z;
            const int size = column < end ? z : 0; // a local, since stores to bytes may alias z
            for (int i = 0; i < size - shift; ++i)
                sum[i] ^= bits[i + shift];
            for (int i = std::max(size - shift, 0); i < size; ++i)
                sum[i] ^= bits[i + shift - size];
        }
    }

    /// Completes a \p word of information and zeros, and writes the bits that are sent. The first
    /// \p staircase rows have one; each other row ends with the identity of a new column.
    void encode(int staircase, uint8_t* word, uint8_t* coded) const;
    /// Gives the first \p count rows their parity columns: one of degree 3, and the rest of 2.
    void add_staircase(int count);
};

/// Layered sum-product.
std::unique_ptr<Decoder> make_ldpc_decoder(std::shared_ptr<const ParityChecks> checks);

} // namespace gr::pcpm
