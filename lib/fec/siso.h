// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fec/grid.h"
#include <gnuradio/pcpm/code.h>

#include <array>

namespace gr::pcpm {

// LLRs are 16-bit. The states' metrics differ by at most two steps' inputs, 2 * 2 * (511 + 767),
// so nothing wraps. Extrinsic values can outvote a saturated channel value.
inline constexpr int kUnitsPerNat = 16, kChannelLimit = 511, kExtrinsicLimit = 767;
inline constexpr int kDoubtful = 4 * kUnitsPerNat;

/// The soft-in soft-out decoder of the 4-state code, over all columns of a grid at once. A window
/// starts a few steps inside its neighbour, from the metrics that the previous run had there.
class Siso
{
public:
    /// Rows of kColumns values.
    struct Ports {
        const int16_t* channel = nullptr;
        const int16_t* other = nullptr; ///< the other code's output
        const Route* routes = nullptr;  ///< of each row into `out`
        int16_t* out = nullptr;
        int16_t* posterior = nullptr;        ///< of the information bits
        const int16_t* systematic = nullptr; ///< the channel values of the inner code's input
    };
    enum class Role {
        inner, ///< other and parity channel in; extrinsic + systematic out
        outer, ///< other in, pattern 1110; extrinsic + channel out
        alone, ///< channel in, every parity; extrinsic out, without routes
    };
    /// Metrics of states 1 to 3 relative to state 0, at the kColumns + 1 window boundaries.
    using Boundaries = std::array<std::array<int16_t, kColumns + 1>, 3>;
    struct Job {
        Role role;
        int steps, rows;
        Ports ports;
        bool maxima;
        Boundaries alpha, beta;
        Boundaries early_alpha, early_beta; ///< by column: where its neighbours' run-ins start
        int16_t *scratch, *staged;
        int margin;   ///< smallest magnitude in `posterior`
        bool flipped; ///< some posterior's sign differs from its input's
        std::array<int16_t, kColumns>
            doubt; ///< by column: how far posteriors fall short of kDoubtful
    };

    Siso(Role role, int steps);
    /// Forgets the boundaries; the code starts and ends in state 0.
    void reset();
    void set_end_metrics(const std::array<int, 4>& metrics);
    /// The outer code's output while it knows nothing: the channel values, in the inner's order.
    void pass_channel(const Ports& ports);
    /// \p maxima lets an SCCC's codes take max(a, b) for ln(e^a + e^b), in two thirds of the time.
    Decoder::Progress run(const Ports& ports, bool maxima = false);
    /// Of the outer code's latest run: a bit counts from 1 with an LLR of 0 to nothing at
    /// kDoubtful.
    double doubtful_bits() const;

private:
    void connect(const Ports& ports);

    AlignedVector<int16_t> d_scratch, d_staged;
    Job d_job{};
};

} // namespace gr::pcpm
