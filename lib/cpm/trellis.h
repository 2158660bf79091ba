// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/numeric.h"
#include "cpm/general_trellis.h"

#include <mutex>

namespace gr::pcpm {

inline constexpr int kMaxEdges = 65536, kMaxSps = 64;

constexpr int gray(int index) { return index ^ (index >> 1); }
constexpr int gray_inverse(int label) { return label ^ (label >> 1) ^ (label >> 2) ^ (label >> 3); }

/// Rimoldi's time-invariant trellis with a labelling and its waveforms.
///
/// A word is the last L symbols in base M, oldest first. An edge is v * M^L + word, where v is the
/// sum modulo P of all older symbols; it leaves state edge / M. In symbol n the physical phase is
/// pi h (2 v - (M - 1) n) plus the word's own; the first term is the "rotation", modulo 2 P.
struct Trellis {
    explicit Trellis(CpmParams checked_here);

    int next_state(int edge) const
    {
        const int kept = params.m * (params.L - 1); // bits of a state's symbols
        const int sum = (edge >> (kept + params.m)) + (edge >> kept & (M - 1));
        return sum % params.p << kept | (edge & ((1 << kept) - 1));
    }
    int rotation(int v, int64_t symbol) const
    {
        return wrap(2 * v - int64_t(M - 1) * wrap(symbol, 2 * params.p), 2 * params.p);
    }
    const Sample* waveform(int rotation_index, int word) const
    {
        return &waveforms[(size_t(rotation_index) * words + word) * params.sps];
    }

    CpmParams params;
    /// With several indices or a precoder. Of the tables there is then only symbol_of, by the
    /// precoder's states.
    std::optional<GeneralTrellis> general;
    int M = 0, words = 0, states = 0, edges = 0;
    std::vector<uint8_t> label;     ///< by edge
    std::vector<uint8_t> symbol_of; ///< by state * M + label
    std::vector<Sample> phasor;     ///< by rotation
    std::vector<Sample> waveforms;  ///< by rotation, word and sample
    /// Squared distance, summed over samples, of the shortest error event.
    double event_energy = 0;

    /// How alike the samples in a run are, at the length that best tells the signal from white
    /// noise. level_of() measures it when it first needs it.
    struct Coherence {
        size_t length = 2;
        double response = 0, merit = 0;
    };
    mutable Coherence coherence;
    mutable std::once_flag coherence_measured;
};

/// The fewest samples a symbol, from 4 up, at which the signal does not alias.
int enough_sps(const CpmParams& params);

/// \throws std::invalid_argument that says that \p what needs a plain scheme
void require_plain(const Cpm& cpm, const char* what);

} // namespace gr::pcpm
