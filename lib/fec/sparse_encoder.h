// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <vector>

namespace gr::pcpm {

/// By check: its columns, rising.
using CheckLists = std::vector<std::vector<int>>;

/// The encoder of any parity-check matrix, after Richardson and Urbanke. Most checks each give one
/// bit from bits before it. The few that are left, the gap, are solved as a dense system.
class SparseEncoder
{
public:
    /// \p information may be empty. The parity then lies as near the word's end as the checks let
    /// it. \throws std::invalid_argument if the checks do not leave just those columns free
    SparseEncoder(int n, const CheckLists& checks, const std::vector<int>& information);

    /// The columns that hold the information bits, rising.
    const std::vector<int>& information() const { return d_information; }
    /// \p checks are the constructor's.
    void encode(const CheckLists& checks, const uint8_t* bits, uint8_t* word) const;

private:
    using Bits = std::vector<uint64_t>;
    struct Step {
        int check, column;
    };
    /// A parity bit of the dense system. Together with some `earlier` ones it fails these checks
    /// of the gap, and none that an earlier one leads with.
    struct Lever {
        int column;
        size_t lead;
        Bits fails, earlier;
    };

    void triangulate(const CheckLists& checks, std::vector<bool> unknown);
    void solve_gap(const CheckLists& checks, const std::vector<bool>& wanted);
    /// Adds levers to \p fails until none leads any of it, and marks them in \p used.
    void reduce(Bits& fails, Bits& used) const;

    int d_n;
    std::vector<Step> d_steps;
    std::vector<int> d_gap, d_information;
    std::vector<Lever> d_levers;
};

} // namespace gr::pcpm
